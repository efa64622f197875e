"""Writing and reading many rows in one statement, as the ingest path does.

Python's sqlite3 lets go of the interpreter lock for each row of `executemany` and of a result, and
the writer would wait behind the request threads each time to get it back. The statements are built
with SQLAlchemy, but on SQLite run straight on the driver, which costs a third as much.
"""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain, groupby
from typing import Any

import orjson
from sqlalchemy import (
    Boolean,
    ColumnElement,
    Connection,
    Executable,
    Insert,
    Select,
    Table,
    Text,
    bindparam,
    cast,
    delete,
    exc,
    func,
    literal_column,
    make_url,
    select,
    true,
)
from sqlalchemy.dialects import postgresql, sqlite

from collector.store.sql.citus import is_citus
from collector.store.sql.constructs import among, is_sqlite

# Given the columns of the stored row and of the new one: the values to set, by column name.
Merge = Callable[[Any, Any], Mapping[str, ColumnElement[Any]]]

# Rows a statement, then any remainder. Few sizes keep SQLite's prepared statements few.
_SIZES = (256, 32)
# Each prepared statement keeps its last values, so wider rows all go through the same one.
_WIDE_ROW = 8 * 1024
_SQLITE = sqlite.dialect(paramstyle="named")
_POSTGRES = make_url("postgresql+psycopg://").get_dialect()()


def keep_stored(_stored: Any, _new: Any) -> dict[str, ColumnElement[Any]]:
    """The merge that leaves a row as it is."""
    return {}


def take_new(stored: Any, new: Any) -> dict[str, ColumnElement[Any]]:
    """The merge that replaces a row."""
    return {column.name: new[column.name] for column in stored if not column.primary_key}


def last_of_each(rows: Iterable[tuple[Any, ...]], width: int) -> Iterator[tuple[Any, ...]]:
    """Of sorted rows whose first columns are their key. A request may hold 500,000."""
    return (max(same) for _, same in groupby(rows, lambda row: row[:width]))


class BulkInsert:
    """A row has the table's columns, less the project.

    Without `merge`, a key that exists is an error. With it, a key may occur once in a call, and
    `when` limits which stored rows are changed.
    """

    def __init__(
        self,
        table: Table,
        merge: Merge | None = None,
        when: Callable[[Any, Any], ColumnElement[bool]] | None = None,
    ) -> None:
        self._table, self._merge, self._when = table, merge, when
        self._key_places = [place for place, column in enumerate(table.c[1:]) if column.primary_key]
        self._with_values = cache(self._build_with_values)

    def __call__(self, db: Connection, project: int, rows: Iterable[Sequence[Any]]) -> None:
        waiting = list(rows)
        if waiting and not is_sqlite(db):
            # Writers that take row locks in one order cannot deadlock.
            waiting.sort(key=lambda row: [row[place] for place in self._key_places])
            if is_citus(db):
                self._list_values(db, project, waiting)
            else:
                encoded = orjson.dumps(waiting, default=tuple).decode()
                db.execute(self._for_postgres, {"owner": project, "rows": encoded})
            return
        while waiting:
            size = next((size for size in _SIZES if size <= len(waiting)), len(waiting))
            values = [project, *chain.from_iterable(waiting[:size])]
            if len(orjson.dumps(values)) <= size * _WIDE_ROW:
                _run_on_driver(db, self._with_values(size, on_sqlite=True), values)
            else:
                for row in waiting[:size]:
                    _run_on_driver(db, self._with_values(1, on_sqlite=True), [project, *row])
            del waiting[:size]

    def _list_values(self, db: Connection, project: int, rows: Sequence[Sequence[Any]]) -> None:
        """Citus runs `INSERT … SELECT` as a COPY, whose errors do not tell a race from a fault."""
        for start in range(0, len(rows), _SIZES[0]):
            some = rows[start : start + _SIZES[0]]
            values = chain.from_iterable((project, *row) for row in some)
            db.exec_driver_sql(self._with_values(len(some), on_sqlite=False), tuple(values))

    def _build_with_values(self, size: int, *, on_sqlite: bool) -> str:
        width = len(self._table.c)
        marks = ["?1", *"?" * (width - 1)]
        start = sqlite.insert if on_sqlite else postgresql.insert
        insert = start(self._table).values([literal_column(mark) for mark in marks])
        # An error undoes the whole transaction, so SQLite need not copy pages to undo a statement.
        insert = insert.prefix_with("OR FAIL", dialect="sqlite")
        # SQLAlchemy takes a tenth of a second to compile hundreds of rows.
        inline = {"literal_binds": True}
        dialect = _SQLITE if on_sqlite else _POSTGRES
        text = self._merging(insert).compile(dialect=dialect, compile_kwargs=inline)
        row = ", ".join(marks if on_sqlite else ["%s"] * width)
        return str(text).replace(", ".join(marks), "), (".join([row] * size))

    @cached_property
    def _for_postgres(self) -> Executable:
        """One statement for any number of rows, which travel as JSON."""
        table = self._table
        values: list[ColumnElement[Any]] = [bindparam("owner", type_=table.c.project.type)]
        for place, column in enumerate(table.c[1:]):
            kind = Text() if isinstance(column.type, Text) else column.type
            values.append(cast(literal_column(f"value ->> {place}"), kind))
        source = func.jsonb_array_elements(cast(bindparam("rows", type_=Text), postgresql.JSONB))
        rows = select(*values).select_from(source.table_valued("value"))
        return self._merging(postgresql.insert(table).from_select(table.c.keys(), rows))

    def _merging(self, insert: sqlite.Insert | postgresql.Insert) -> Insert:
        if self._merge is None:
            return insert
        if changes := self._merge(self._table.c, insert.excluded):
            return insert.on_conflict_do_update(
                index_elements=list(self._table.primary_key),
                set_=changes,
                where=self._when(self._table.c, insert.excluded) if self._when else None,
            )
        return insert.on_conflict_do_nothing()


class Query:
    """A select that is compiled once. Its rows come in no set order.

    The parameter `owner` is the project, and `keys` is what `among` tests against.
    """

    def __init__(self, query: Select[*tuple[Any, ...]]) -> None:
        self.query = query

    def run(self, db: Connection, project: int, **given: Any) -> Sequence[Any]:
        given["owner"] = project
        if not is_sqlite(db):
            return db.execute(self.query, given).all()
        if "keys" in given:
            given["keys"] = orjson.dumps(list(given["keys"])).decode()
        text, constants = self._for_sqlite
        rows: list[Any] = orjson.loads(_run_on_driver(db, text, constants | given)[0][0])
        return rows

    @cached_property
    def _for_sqlite(self) -> tuple[str, dict[str, Any]]:
        """Gives all rows as one JSON value."""
        values = [
            func.json(func.iif(item, "true", "false")) if isinstance(item.type, Boolean) else item
            for item in self.query.subquery().c
        ]
        compiled = select(func.json_group_array(func.json_array(*values))).compile(dialect=_SQLITE)
        return str(compiled), dict(compiled.params)


def rows_of(table: Table, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    """The start of a `Query`. A row has the given columns, or else the table's less the project."""
    return select(*(columns or table.c[1:])).where(table.c.project == bindparam("owner"))


class Lookup(Query):
    """Rows of a table whose `column` is among some keys."""

    def __init__(
        self,
        column: ColumnElement[str],
        *columns: ColumnElement[Any],
        where: ColumnElement[bool] | None = None,
    ) -> None:
        query = rows_of(column.table, *columns).where(among(column))
        super().__init__(query if where is None else query.where(where))

    def __call__(self, db: Connection, project: int, keys: Collection[str]) -> Sequence[Any]:
        return self.run(db, project, keys=keys) if keys else []


class PairLookup:
    """Rows of a table by the two columns of its key, with one probe for each pair."""

    def __init__(self, first: ColumnElement[str], second: ColumnElement[str]) -> None:
        rows, pairs = rows_of(first.table), bindparam("pairs", type_=Text)
        # Given `(first, second) IN`, SQLite probes by one of them and scans for the other.
        pair = func.json_each(pairs).table_valued("value")
        left, right = (func.json_extract(pair.c.value, f"$[{n}]") for n in (0, 1))
        self._on_sqlite = Query(rows.where(first == left, second == right))
        # Given a join, PostgreSQL reads the whole of a project that it takes to be small.
        one = rows.where(
            first == literal_column("value ->> 0"), second == literal_column("value ->> 1")
        )
        probe = one.limit(1).lateral()
        source = func.jsonb_array_elements(cast(pairs, postgresql.JSONB)).table_valued("value")
        self._on_postgres = Query(select(probe).select_from(source.join(probe, true())))

    def __call__(
        self, db: Connection, project: int, pairs: Collection[tuple[str, str]]
    ) -> Sequence[Any]:
        query = self._on_sqlite if is_sqlite(db) else self._on_postgres
        encoded = orjson.dumps([*dict.fromkeys(pairs)], default=tuple).decode()
        return query.run(db, project, pairs=encoded) if pairs else []


def remove(db: Connection, project: int, table: Table, *which: ColumnElement[bool]) -> None:
    db.execute(delete(table).where(table.c.project == project, *which))


def _run_on_driver(db: Connection, text: str, parameters: object) -> list[Any]:
    driver: Any = db.connection.driver_connection
    try:
        rows: list[Any] = driver.execute(text, parameters).fetchall()
    except sqlite3.Error as error:
        raise exc.DBAPIError(text[:200], None, error) from error
    return rows
