"""Hands rows from Python to DuckDB, through an unnamed file.

Each line is JSON with a list for each column, which DuckDB reads twice as fast as a line a row.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice

import orjson

from collector.lake.engine import Columns, Engine, path_of

# Few, since one row may be a megabyte.
_ROWS_A_LINE = 128
_LONGEST_LINE = 4 * 1024 * 1024
# By a column's type: the type that it travels as, and how it is made from that.
_CONVERSIONS = {
    "TIMESTAMPTZ": ("BIGINT", "make_timestamptz({} * 1000)"),
    "JSON": ("VARCHAR", "{}::JSON"),
    # An amount too large for the column is left out; the event's properties still have it.
    "DECIMAL(18, 4)": ("DOUBLE", "TRY_CAST({} AS DECIMAL(18, 4))"),
}


class Staged:
    """A row has a value for each column. Times are milliseconds, and JSON is text."""

    def __init__(self, engine: Engine, columns: Columns) -> None:
        self._columns, self._file = columns, engine.unnamed_file()
        self.size, self._longest = 0, _LONGEST_LINE

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Iterable[Sequence[object]], up_to: float = math.inf) -> None:
        """Leaves the rest of an iterator once the size is `up_to`."""
        waiting = iter(rows)
        while self.size < up_to and (some := list(islice(waiting, _ROWS_A_LINE))):
            self._write(some)

    def query(self) -> str:
        types, values = [], []
        for name, kind in self._columns.items():
            sent, conversion = _CONVERSIONS.get(kind, (kind, "{}"))
            types.append(f"'{name}': '{sent}[]'")
            values.append(conversion.format(f'"{name}"') + f' AS "{name}"')
        return f"""
            SELECT {", ".join(values)} FROM (SELECT unnest(COLUMNS(*)) FROM read_json(
                '{path_of(self._file)}', format = 'newline_delimited',
                columns = {{{", ".join(types)}}}, maximum_object_size = {2 * self._longest}))"""

    def _write(self, rows: list[Sequence[object]]) -> None:
        columns = dict(zip(self._columns, zip(*rows, strict=True), strict=True))
        line = orjson.dumps(columns, option=orjson.OPT_APPEND_NEWLINE)
        if len(line) > _LONGEST_LINE and len(rows) > 1:
            self._write(rows[: len(rows) // 2])
            self._write(rows[len(rows) // 2 :])
        else:
            self.size += self._file.write(line)
            self._longest = max(self._longest, len(line))
