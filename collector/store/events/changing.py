"""Every write to the `events` table."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection

from collector.event import Event
from collector.ids import arrivals
from collector.project import Project
from collector.store.events.rows import to_row
from collector.store.sql.bulk import BulkInsert, remove
from collector.store.sql.constructs import among
from collector.store.tables.events import events

_insert = BulkInsert(events)
_rewrite = BulkInsert(
    events,
    lambda _, new: {c.name: new[c.name] for c in events.c[2:] if c is not events.c.arrival},
)


def insert(db: Connection, project: Project, new: Sequence[Event]) -> None:
    _insert(db, project.number, map(to_row, new, arrivals(len(new))))


def rewrite(db: Connection, project: Project, changed: Sequence[Event]) -> None:
    """Each replaces the stored event with its id, and keeps that one's place among the arrivals."""
    _rewrite(db, project.number, [to_row(event, 0) for event in changed])


def delete(db: Connection, project: Project, doomed: Collection[Event]) -> None:
    remove(db, project.number, events, among(events.c.id, [event.id for event in doomed]))
