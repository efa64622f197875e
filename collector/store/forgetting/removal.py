"""Deleting events and people, for erasure and for retention."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import ColumnElement, Connection, select

from collector.event import Event
from collector.identity.identifiers import VISITOR, key_of, kind_of, value_of
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store import journal
from collector.store.derived import Stretch
from collector.store.dialects import alias_users, layers_replies
from collector.store.events import changing
from collector.store.events.rows import from_row
from collector.store.flows import deliveries, rolls, turns
from collector.store.identity import spans
from collector.store.identity.spans import Span
from collector.store.people import journeys
from collector.store.sql import locks
from collector.store.sql.constructs import among
from collector.store.tables.events import events
from collector.store.writing import derived

# Ingest waits for one step at most.
STEP = 1000


def delete_events(db: Connection, project: Project, *which: ColumnElement[bool]) -> list[Event]:
    """Deletes up to `STEP` events, with all that was kept for each."""
    # Two who deleted the same events would both take them out of what is derived.
    locks.hold_topic(db, project.number, "deleting")
    query = select(events).where(events.c.project == project.number, *which).limit(STEP)
    doomed = [from_row(row) for row in db.execute(query)]
    if doomed:
        changing.delete(db, project, doomed)
        derived.lose(db, project, doomed)
        layers_replies.forget(db, project, doomed)
        deliveries.forget_events(db, project, [event.id for event in doomed])
    return doomed


def in_span(span: Span) -> tuple[ColumnElement[bool], ...]:
    return events.c.subject == span.identifier, events.c.occurred_at.between(
        span.since, span.until - 1
    )


def forget_person(db: Connection, project: Project, owned: Sequence[Span], now: int) -> None:
    """Removes all that belongs to these spans. The project must be held alone."""
    for span in owned:
        while span.has_events and len(delete_events(db, project, *in_span(span))) == STEP:
            pass
    mine = {span.identifier for span in owned}
    alias_users.forget(db, project, mine)
    _unlink_billing(db, project, owned)
    derived.rebuild(db, project, mine, list(_stretches(owned)))

    had_ids = spans.ids_had(project, owned)
    deliveries.forget_people(db, project, had_ids)
    turns.forget(db, project, had_ids)
    rolls.forget(db, project, had_ids)
    journeys.refresh(db, project, had_ids, now)
    journal.note(db, project, people=had_ids, forgot=True)


def _stretches(owned: Sequence[Span]) -> Iterator[Stretch]:
    alike = defaultdict(list)
    # From a later turn without events nothing was derived, and there may be countless.
    for span in (span for span in owned if span.has_events or span.since == BEGINNING):
        alike[span.since, span.until].append(span.identifier)
    return (Stretch(subjects, *times, gone=True) for times, subjects in alike.items())


def _unlink_billing(db: Connection, project: Project, owned: Sequence[Span]) -> None:
    """Billing events stay with their account, but no longer say whose browser sent them."""
    browsers = {span.identifier for span in owned if kind_of(span.identifier) == VISITOR}
    query = select(events).where(
        events.c.project == project.number,
        events.c.subject.is_(None) & events.c.visitor_id.is_not(None),
        among(events.c.visitor_id, [value_of(browser) for browser in browsers]),
    )
    timelines = spans.Timelines(db, project)
    theirs = [
        from_row(row)
        for row in db.execute(query).all()
        if timelines.at(key_of(VISITOR, row.visitor_id), row.occurred_at).person == owned[0].person
    ]
    for event in theirs:
        event.visitor_id = event.session_id = event.ip = None
    changing.rewrite(db, project, theirs)
    deliveries.forget_events(db, project, [event.id for event in theirs])
