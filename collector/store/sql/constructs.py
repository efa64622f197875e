"""The few constructs that SQLite and PostgreSQL spell differently."""

from collections.abc import Collection
from typing import Any, TypeVar

import orjson
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Dialect,
    Text,
    TypeDecorator,
    bindparam,
    func,
)
from sqlalchemy.dialects import postgresql
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

T = TypeVar("T", str, int)


def is_sqlite(db: Connection) -> bool:
    return db.dialect.name == "sqlite"


class _Values(TypeDecorator[Any]):
    impl = Text
    cache_ok = True

    def __init__(self, of_numbers: bool) -> None:
        super().__init__()
        self.of_numbers = of_numbers

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        if dialect.name == "sqlite":
            return Text()
        return postgresql.ARRAY(BigInteger) if self.of_numbers else postgresql.ARRAY(Text)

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


def among(column: ColumnElement[T], values: Collection[T] | None = None) -> ColumnElement[bool]:
    """`IN` for any number of values. Without them, they are the parameter `keys`."""
    listed = _Values(isinstance(column.type, BigInteger))
    if values is None:
        return _Among(column, bindparam("keys", type_=listed))
    return _Among(column, bindparam(None, list(values), type_=listed))


class _Bytes(FunctionElement[int]):
    inherit_cache = True


@compiles(_Bytes)
def _bytes(element: _Bytes, compiler: SQLCompiler, **options: Any) -> str:
    text = compiler.process(element.clauses, **options)
    on_sqlite = compiler.dialect.name == "sqlite"
    return f"length(CAST({text} AS BLOB))" if on_sqlite else f"octet_length({text})"


def is_ascii(column: ColumnElement[str]) -> ColumnElement[bool]:
    return func.length(column) == _Bytes(column)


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
