"""What all tables share. Times are Unix milliseconds, and JSON is kept as text."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, MetaData, Table, Text
from sqlalchemy.schema import SchemaItem
from sqlalchemy.sql import ColumnElement

metadata = MetaData(naming_convention={"pk": "%(table_name)s_key"})

# Compared byte by byte on both databases, whatever the server's locale.
Key = Text().with_variant(Text(collation="C"), "postgresql")


def project_table(name: str, *items: SchemaItem, wide: bool = False) -> Table:
    """A table whose key starts with the project. SQLite keeps narrow rows inside that key."""
    project = Column("project", Integer, primary_key=True, autoincrement=False)
    return Table(name, metadata, project, *items, sqlite_with_rowid=wide)


def key(name: str, *, primary: bool = False, optional: bool = False) -> Column[str]:
    return Column(name, Key, primary_key=primary, nullable=optional)


def text(name: str, *, optional: bool = False) -> Column[str]:
    return Column(name, Text, nullable=optional)


def number(name: str, *, primary: bool = False, optional: bool = False) -> Column[int]:
    return Column(name, BigInteger, primary_key=primary, nullable=optional, autoincrement=False)


def flag(name: str, *, primary: bool = False, optional: bool = False) -> Column[bool]:
    return Column(name, Boolean, primary_key=primary, nullable=optional)


def index(table: Table, name: str, *columns: str, where: ColumnElement[Any] | None = None) -> Index:
    return Index(
        f"{table.name}_{name}",
        table.c.project,
        *(table.c[column] for column in columns),
        sqlite_where=where,
        postgresql_where=where,
    )
