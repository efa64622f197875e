"""Every write to the `events` table."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection

from collector.event import Event
from collector.ids import arrivals
from collector.project import Project
from collector.store import journal
from collector.store.events.rows import to_row
from collector.store.identity import spans
from collector.store.sql.bulk import BulkInsert, Lookup, remove
from collector.store.sql.constructs import among
from collector.store.tables.events import events

_arrivals = Lookup(events.c.id, events.c.arrival)
_insert = BulkInsert(events)
_rewrite = BulkInsert(
    events,
    lambda _, new: {c.name: new[c.name] for c in events.c[2:] if c is not events.c.arrival},
)


def insert(db: Connection, project: Project, new: Sequence[Event]) -> None:
    arrived = arrivals(len(new))
    _insert(db, project.number, map(to_row, new, arrived))
    journal.note(db, project, events=[arrived])


def rewrite(db: Connection, project: Project, changed: Sequence[Event]) -> None:
    """Each replaces the stored event with its id, and keeps that one's place among the arrivals."""
    _note(db, project, changed)
    _rewrite(db, project.number, [to_row(event, 0) for event in changed])


def delete(db: Connection, project: Project, doomed: Collection[Event]) -> None:
    _note(db, project, doomed)
    remove(db, project.number, events, among(events.c.id, [event.id for event in doomed]))


def _note(db: Connection, project: Project, stored: Collection[Event]) -> None:
    """With their people and accounts, since the journal's reader may never see these events."""
    rows = _arrivals(db, project.number, [event.id for event in stored])
    journal.note(
        db,
        project,
        events=journal.runs_of(row[0] for row in rows),
        people=spans.owners(db, project, {event.subject for event in stored if event.subject}),
        accounts={key for event in stored for key in event.accounts},
    )
