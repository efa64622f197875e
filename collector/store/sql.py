"""The few constructs that SQLite and PostgreSQL spell differently.

Many rows travel as one JSON value, both ways. Python's sqlite3 lets go of the interpreter lock for
each row, and the writer would wait behind the request threads each time to get it back.
"""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import orjson
from sqlalchemy import (
    BindParameter,
    Boolean,
    ColumnElement,
    Connection,
    Dialect,
    Executable,
    Select,
    Table,
    Text,
    TypeDecorator,
    bindparam,
    cast,
    exc,
    func,
    literal_column,
    select,
    true,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

# Given the columns of the stored row and of the new one: the values to set, by column name.
Merge = Callable[[Any, Any], Mapping[str, ColumnElement[Any]]]


def is_sqlite(db: Connection) -> bool:
    return db.dialect.name == "sqlite"


class _Values(TypeDecorator[Any]):
    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        return Text() if dialect.name == "sqlite" else postgresql.ARRAY(Text)

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return orjson.dumps(list(value)).decode() if dialect.name == "sqlite" else list(value)


class _Among(FunctionElement[bool]):
    inherit_cache = True


@compiles(_Among)
def _among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"{column} IN (SELECT value FROM json_each({values}))"
    return f"{column} = ANY({values})"


def among(column: ColumnElement[str], values: Collection[str] | None = None) -> ColumnElement[bool]:
    """`IN` for any number of texts. Without values, they are the parameter `keys`."""
    if values is None:
        return _Among(column, bindparam("keys", type_=_Values()))
    return _Among(column, bindparam(None, list(values), type_=_Values()))


class _Least(FunctionElement[int]):
    inherit_cache = True


class _Greatest(FunctionElement[int]):
    inherit_cache = True


@compiles(_Least)
@compiles(_Greatest)
def _extreme(element: FunctionElement[int], compiler: SQLCompiler, **options: Any) -> str:
    both = compiler.process(element.clauses, **options)
    if compiler.dialect.name != "sqlite":
        return f"{'least' if isinstance(element, _Least) else 'greatest'}({both})"
    return f"coalesce({'min' if isinstance(element, _Least) else 'max'}({both}), {both})"


def least(first: ColumnElement[int], second: ColumnElement[int]) -> ColumnElement[int]:
    """The smaller of two columns, passing over a null."""
    return _Least(first, second)


def greatest(first: ColumnElement[int], second: ColumnElement[int]) -> ColumnElement[int]:
    return _Greatest(first, second)


def keep_stored(_stored: Any, _new: Any) -> dict[str, ColumnElement[Any]]:
    """The merge that leaves a row as it is."""
    return {}


class BulkInsert:
    """Inserts many rows in one statement. A row has the table's columns, less the project.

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
        self._statement = cache(self._build)
        places = [place for place, column in enumerate(table.c[1:]) if column.primary_key]
        self._key = lambda row: [row[place] for place in places]

    def __call__(self, db: Connection, project: int, rows: Iterable[Sequence[Any]]) -> None:
        # Writers that take row locks in one order cannot deadlock.
        ordered = list(rows) if is_sqlite(db) else sorted(rows, key=self._key)
        if ordered:
            encoded = orjson.dumps(ordered, default=tuple).decode()
            parameters = {"owner": project, "rows": encoded}
            if is_sqlite(db):
                _run_on_sqlite(db, self._statement(True), parameters)
            else:
                db.execute(self._statement(False), parameters)

    def _build(self, on_sqlite: bool) -> Executable:
        table = self._table
        encoded: BindParameter[str] = bindparam("rows", type_=Text)
        values: list[ColumnElement[Any]] = [bindparam("owner", type_=table.c.project.type)]
        for place, column in enumerate(table.c[1:]):
            if on_sqlite:
                values.append(literal_column(f"json_extract(value, '$[{place}]')"))
            else:
                kind = Text() if isinstance(column.type, Text) else column.type
                values.append(cast(literal_column(f"value ->> {place}"), kind))
        source = (
            func.json_each(encoded)
            if on_sqlite
            else func.jsonb_array_elements(cast(encoded, postgresql.JSONB))
        )
        # Without a WHERE, SQLite would read ON CONFLICT as part of a join.
        rows = select(*values).select_from(source.table_valued("value")).where(true())
        insert = (sqlite if on_sqlite else postgresql).insert(table).from_select(table.c, rows)
        if self._merge is None:
            return insert  # type: ignore[no-any-return]
        statement: Executable = insert.on_conflict_do_nothing()
        if changes := self._merge(table.c, insert.excluded):
            statement = insert.on_conflict_do_update(
                index_elements=list(table.primary_key),
                set_=changes,
                where=self._when(table.c, insert.excluded) if self._when else None,
            )
        return statement


class Lookup:
    """Rows of a table whose `column` is among some keys, in one step and in no set order.

    A row has the given columns, or else the table's less the project.
    """

    def __init__(
        self,
        column: ColumnElement[str],
        *columns: ColumnElement[Any],
        where: ColumnElement[bool] | None = None,
    ) -> None:
        table = column.table
        chosen = columns or tuple(table.c[1:])
        self.query: Select[*tuple[Any, ...]] = select(*chosen).where(
            table.c.project == bindparam("owner"), among(column), true() if where is None else where
        )
        as_json = [
            func.json(func.iif(item, "true", "false")) if isinstance(item.type, Boolean) else item
            for item in chosen
        ]
        self._packed = self.query.with_only_columns(
            func.json_group_array(func.json_array(*as_json))
        )

    def __call__(self, db: Connection, project: int, keys: Collection[str]) -> Sequence[Any]:
        if not keys:
            return []
        if not is_sqlite(db):
            return db.execute(self.query, {"owner": project, "keys": keys}).all()
        parameters = {"owner": project, "keys": orjson.dumps(list(keys)).decode()}
        rows: list[Any] = orjson.loads(_run_on_sqlite(db, self._packed, parameters)[0][0])
        return rows


def _run_on_sqlite(
    db: Connection, statement: Executable, parameters: Mapping[str, object]
) -> list[Any]:
    """Straight on the driver: SQLAlchemy's execution costs more than most such statements."""
    text, constants = _compiled_for_sqlite(statement)
    driver: Any = db.connection.driver_connection
    try:
        rows: list[Any] = driver.execute(text, {**constants, **parameters}).fetchall()
    except sqlite3.Error as error:
        raise exc.DBAPIError(text, None, error) from error
    return rows


@cache
def _compiled_for_sqlite(statement: Any) -> tuple[str, dict[str, Any]]:
    compiled = statement.compile(dialect=sqlite.dialect(paramstyle="named"))
    return str(compiled), compiled.params
