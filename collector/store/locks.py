"""Locks between writers on PostgreSQL. SQLite has one writer at a time and needs none.

Ingest holds its project *shared*, so writers do not wait for each other, and locks just the rows of
the identifiers it touches. Corrections, erasure and a transaction that has lost two races hold the
project *alone*, which makes them certain to finish.
"""

from zlib import crc32

from sqlalchemy import Connection, Integer, cast, func, select

from collector.store.sql import is_sqlite

ALONE = "hold_projects_alone"


class LostRaceError(Exception):
    """Another writer got in between. The transaction is run again."""


def hold_project(db: Connection, project: int, *, alone: bool = False) -> None:
    """Call this first in a transaction."""
    _hold(db, project, "project", shared=not (alone or db.info.get(ALONE)))


def hold_topic(db: Connection, project: int, topic: str) -> None:
    """Until the commit, no other writer holds this topic of the project."""
    _hold(db, project, topic, shared=False)


def _hold(db: Connection, project: int, topic: str, *, shared: bool) -> None:
    if not is_sqlite(db):
        lock = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
        db.execute(select(lock(cast(project, Integer), cast(crc32(topic.encode()) >> 1, Integer))))
