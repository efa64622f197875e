"""The rows of a query as a table, CSV or JSON."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain, islice

import orjson
from rich.cells import cell_len

from collector.decoding import dump_json, load_json
from collector.export import defused

# Names and SQL types.
Columns = Sequence[tuple[str, str]]
Rows = Iterator[Sequence[object]]

# Columns are as wide as these rows need.
_MEASURED_ROWS = 1000
# Semicolons too, at which some spreadsheets split.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def as_table(columns: Columns, rows: Rows) -> Iterator[bytes]:
    if [name for name, _ in columns] == ["explain_key", "explain_value"]:
        yield from (f"{plan}\n".encode() for _, plan in rows)
        return
    lines = (["-" if value is None else _printable(_text(value)) for value in row] for row in rows)
    first = [[_printable(name) for name, _ in columns], *islice(lines, _MEASURED_ROWS)]
    widths = [max(map(cell_len, column)) for column in zip(*first, strict=True)]
    for line in chain(first, lines):
        cells = (c + " " * (width - cell_len(c)) for c, width in zip(line, widths, strict=True))
        yield f"{'  '.join(cells).rstrip()}\n".encode()


def as_csv(columns: Columns, rows: Rows) -> Iterator[bytes]:
    for row in chain([[name for name, _ in columns]], rows):
        # An empty line would not be read as a row.
        yield (",".join(map(_csv_cell, row)) or '""').encode() + b"\n"


def as_json(columns: Columns, rows: Rows) -> Iterator[bytes]:
    names, kinds = _distinct(name for name, _ in columns), [kind for _, kind in columns]
    separator = b""
    yield b"["
    for row in rows:
        yield separator + dump_json(dict(zip(names, map(_nested, row, kinds), strict=True)))
        separator = b",\n"
    yield b"]\n"


WRITERS: dict[str, Callable[[Columns, Rows], Iterator[bytes]]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
}


def _nested(value: object, kind: str) -> object:
    if kind == "JSON" and isinstance(value, str):
        try:
            return load_json(value)
        except ValueError:
            # DuckDB's JSON may hold NaN.
            return value
    if kind.endswith("[]") and isinstance(value, list):
        return [_nested(each, kind[:-2]) for each in value]
    return _plain(value)


def _plain(value: object) -> object:
    """As JSON can hold it. An interval is in seconds."""
    match value:
        case None | str() | int() | float():
            return value
        case datetime():
            exact = "microseconds" if value.microsecond % 1000 else "milliseconds"
            moment = value.astimezone(UTC) if value.tzinfo else value
            return moment.isoformat(timespec=exact).replace("+00:00", "Z")
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case Decimal():
            digits = f"{value:f}"
            return orjson.Fragment(digits.rstrip("0").rstrip(".") if "." in digits else digits)
        case bytes():
            return value.hex()
        case list() | tuple():
            return [*map(_plain, value)]
        case dict():
            return {_text(name): _plain(each) for name, each in value.items()}
    return str(value)


def _text(value: object) -> str:
    plain = _plain(value)
    return plain if isinstance(plain, str) else dump_json(plain).decode()


def _csv_cell(value: object) -> str:
    text = "" if value is None else defused(value) if isinstance(value, str) else _text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _printable(text: str) -> str:
    """A visitor's text must not steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _distinct(names: Iterable[str]) -> list[str]:
    taken: list[str] = []
    for name in names:
        candidates = chain([name], (f"{name}_{n}" for n in range(1, len(taken) + 2)))
        taken.append(next(each for each in candidates if each not in taken))
    return taken
