"""Finds the table in a CSV file: its separator, its header and its rows."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from collector.backfill.columns import is_known, spelling_of
from collector.backfill.json_rows import MAX_ROW_LENGTH
from collector.backfill.text import Text
from collector.decoding import clean_text
from collector.errors import InvalidInputError
from collector.identity.identifiers import EMAIL, normal_email

_SEPARATORS = ",;\t|"
_LINES_SEARCHED = 100
_END = "\0end\0"

csv.field_size_limit(MAX_ROW_LENGTH)


class Table(NamedTuple):
    text: Text
    separator: str
    header: list[str]
    # The number of the header's last line.
    header_end: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Without empty rows, remarks and repeats of the header. Raises InvalidInputError."""
        names = [spelling_of(name) for name in self.header]
        with self.text.from_start() as lines:
            for first, _, cells in _records(lines, self.separator, self.header_end):
                filled = _trimmed(cells)
                if not filled or (len(filled) == 1 and _is_remark(filled[0])):
                    continue
                if len(filled) != len(names) or list(map(spelling_of, filled)) != names:
                    yield first, cells[: len(filled)]


def find_table(text: Text, named: Iterable[str]) -> Table:
    """`named` are headers that the operator has explained. Raises InvalidInputError."""
    own = set(map(spelling_of, named))
    with text.from_start() as stream:
        lines = list(islice(stream, _LINES_SEARCHED))
    ranked = []
    for separator in _SEPARATORS:
        rows = list(_filled_records(lines, separator))
        for last, cells in rows:
            known = sum(is_known(cell) or spelling_of(cell) in own for cell in cells)
            if known and not _has_address(cells):
                ranked.append(((known, len(cells)), Table(text, separator, cells, last)))
        if guess := _above_first_address(rows):
            ranked.append(((0, len(guess[1])), Table(text, separator, guess[1], guess[0])))
    if not ranked:
        raise InvalidInputError(
            "The file is neither JSON nor a table with a header. A table needs a row that names its"
            " columns, one of them email, phone or user_id, with commas, semicolons, tabs or bars"
            " between them."
        )
    return max(ranked, key=lambda each: each[0])[1]


def _has_address(cells: list[str]) -> bool:
    return any(map(normal_email, cells))


def _above_first_address(rows: list[tuple[int, list[str]]]) -> tuple[int, list[str]] | None:
    """The header, in whatever language. A plain list of addresses is given one."""
    for place, (last, cells) in enumerate(rows):
        if _has_address(cells):
            if place and len(rows[place - 1][1]) >= len(cells):
                return rows[place - 1]
            return (last - 1, [EMAIL]) if len(cells) == 1 else None
    return None


def _filled_records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    # These lines may end within a cell.
    with suppress(InvalidInputError):
        for _, last, cells in _records(lines, separator):
            if filled := _trimmed(cells):
                yield last, filled


def _records(
    lines: Iterable[str], separator: str, skipped: int = 0
) -> Iterator[tuple[int, int, list[str]]]:
    """Each row with the numbers of its first and last lines."""
    # A quote that is never closed swallows this last line, where a strict reader would also refuse
    # the harmless slips of a file that was typed.
    reader = csv.reader(
        chain(islice(lines, skipped, None), [_END]), delimiter=separator, skipinitialspace=True
    )
    first = skipped + 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield (
                first,
                skipped + reader.line_num,
                [clean_text(cell.rstrip("\0")) for cell in cells],
            )
            first = skipped + reader.line_num + 1
    raise InvalidInputError(f"The row at line {first} opens a quote that is never closed.")


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [cell.strip().strip("\ufeff\x1a") for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _is_remark(cell: str) -> bool:
    return cell.startswith("# ") or cell == "#"
