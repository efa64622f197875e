"""Deleting a project. It is gone at once, and its rows follow in short steps."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy import Connection, Table, delete, select, tuple_

from collector.project import Project
from collector.store.access import projects
from collector.store.forgetting import wiping
from collector.store.sql.database import Database
from collector.store.tables import metadata
from collector.store.tables.flows import flows
from collector.store.tables.installation import keys, sources

_ROWS_A_STEP = 1000


def close(db: Connection, project: Project, now: int) -> None:
    """From here on nothing leads to the project, and none of its flows sends."""
    projects.retire(db, project)
    for table in keys, sources, flows:
        db.execute(delete(table).where(table.c.project == project.number))
    wiping.owe(db, now, _subject(project.number))


def sweep(database: Database, number: int, now: int) -> Iterator[None]:
    """Yields after each step. Run it again for what was cut short, or was written too late."""
    note = None
    for table in (each for each in metadata.sorted_tables if "project" in each.c):
        while _has_rows(database, table, number):
            note = database.write(partial(_delete_step, table=table, number=number, now=now))
            yield
    if note:
        wiping.wipe(database, note)


def _has_rows(database: Database, table: Table, number: int) -> bool:
    with database.read() as db:
        return bool(db.scalar(select(table.c.project).where(table.c.project == number).limit(1)))


def _delete_step(db: Connection, table: Table, number: int, now: int) -> str:
    key, of_project = list(table.primary_key), table.c.project == number
    some = select(*key).where(of_project).order_by(*key)
    last = db.execute(some.offset(_ROWS_A_STEP - 1).limit(1)).first()
    statement = delete(table).where(of_project)
    db.execute(statement.where(tuple_(*key[1:]) <= tuple(last[1:])) if last else statement)
    return wiping.owe(db, now, _subject(number))


def _subject(number: int) -> str:
    return f"project {number}"
