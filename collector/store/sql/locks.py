"""Locks between writers on PostgreSQL. SQLite has one writer at a time and needs none.

Ingest holds its project *shared*, so writers do not wait for each other, and locks just the rows of
the identifiers it touches. Corrections, erasure and a transaction that has lost two races hold the
project *alone*, which makes them certain to finish.
"""

from zlib import crc32

from sqlalchemy import Cast, Connection, Integer, cast, func, select

from collector.store.sql.citus import finish_commits
from collector.store.sql.constructs import is_sqlite

# Keys of a connection's `info`.
ALONE = "hold_projects_alone"
IMPATIENT = "wait_for_no_project"


class LostRaceError(Exception):
    """Another writer got in between. The transaction is run again."""


class ProjectBusyError(Exception):
    """Someone holds the project alone, and this writer has other projects to serve."""


def hold_project(db: Connection, project: int, *, alone: bool = False) -> None:
    """Call this first in a transaction."""
    if is_sqlite(db):
        return
    key = _key(project, "project")
    if alone or db.info.get(ALONE):
        db.execute(select(func.pg_advisory_xact_lock(*key)))
        finish_commits(db)
    elif not db.info.get(IMPATIENT):
        db.execute(select(func.pg_advisory_xact_lock_shared(*key)))
    elif not db.scalar(select(func.pg_try_advisory_xact_lock_shared(*key))):
        raise ProjectBusyError


def hold_topic(db: Connection, project: int, topic: str) -> None:
    """Until the commit, no other writer holds this topic of the project."""
    if not is_sqlite(db):
        db.execute(select(func.pg_advisory_xact_lock(*_key(project, topic))))


def hold_for_reshaping(db: Connection) -> None:
    """Lifts the limits on time. Of two that start together, the second finds the work done."""
    if not is_sqlite(db):
        db.exec_driver_sql("SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0")
    hold_topic(db, 0, "migration")


def _key(project: int, topic: str) -> tuple[Cast[int], Cast[int]]:
    return cast(project, Integer), cast(crc32(topic.encode()) >> 1, Integer)
