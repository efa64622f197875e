"""Deletes what is older than a project wants to keep, in short steps while ingest goes on."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy import Connection, exists, select

from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.derived import advance_horizon, horizon_of
from collector.store.forgetting import removal
from collector.store.identity import spans
from collector.store.people import journeys
from collector.store.sql import locks
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.tables.events import events
from collector.store.tables.identity import spans as spans_table
from collector.times import DAY, day_of

_PEOPLE_A_STEP = 20


def purge(database: Database, project: Project, now: int) -> Iterator[None]:
    """Yields after each step, so that the caller can pause or stop."""
    if project.settings.retention_days is None:
        return
    # Whole UTC days go, so that no day's rollup is left half true.
    cutoff = (day_of(now) - project.settings.retention_days) * DAY
    for ids in _old_events(database, project, cutoff):
        _announce(database, project, cutoff, now)
        database.write(partial(_delete_events, project=project, ids=ids))
        yield

    with database.read() as db:
        gone = _people_gone(db, project, cutoff)
    for start in range(0, len(gone), _PEOPLE_A_STEP):
        some = gone[start : start + _PEOPLE_A_STEP]
        database.write(partial(_forget, project=project, people=some, cutoff=cutoff, now=now))
        yield


def _announce(database: Database, project: Project, cutoff: int, now: int) -> None:
    """Stages must be facts before the days that they rest on go."""
    with database.read() as db:
        if horizon_of(db, project) >= cutoff:
            return
    journeys.catch_up(database, project, now)
    database.write(lambda db: advance_horizon(db, project, cutoff))


def _old_events(database: Database, project: Project, cutoff: int) -> Iterator[list[str]]:
    """Looked for outside the write lock, since any number of exempt events may lie between."""
    since = BEGINNING
    while True:
        query = select(events.c.id, events.c.occurred_at).where(
            events.c.project == project.number,
            events.c.occurred_at.between(since, cutoff - 1),
            # Usage events are what customers are billed by.
            events.c.api != "aira",
        )
        with database.read() as db:
            rows = db.execute(query.order_by(events.c.occurred_at).limit(removal.STEP)).all()
        if not rows:
            return
        yield [row.id for row in rows]
        since = rows[-1].occurred_at


def _delete_events(db: Connection, project: Project, ids: list[str]) -> None:
    locks.hold_project(db, project.number)
    removal.delete_events(db, project, among(events.c.id, ids))


def _people_gone(db: Connection, project: Project, cutoff: int) -> list[str]:
    later = spans_table.alias("later")
    query = select(spans_table.c.person).where(
        spans_table.c.project == project.number,
        # Implied by the next, but it has an index.
        spans_table.c.last_active < cutoff,
        spans_table.c.last_seen < cutoff,
        ~exists().where(
            later.c.project == project.number,
            later.c.person == spans_table.c.person,
            later.c.last_seen >= cutoff,
        ),
    )
    return list(db.scalars(query.distinct()))


def _forget(db: Connection, project: Project, people: list[str], cutoff: int, now: int) -> None:
    """A person's claims go with their last event."""
    locks.hold_project(db, project.number, alone=True)
    for person in people:
        owned = spans.of_people(db, project, [person]).get(person)
        if owned and max(span.last_seen for span in owned) < cutoff:
            removal.forget_person(db, project, owned, now)
