"""The last step of an event's way: all that one transaction does with it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from sqlalchemy import Connection

from collector import metrics
from collector.event import Event
from collector.ids import arrivals, new_id
from collector.project import Project
from collector.refusal import Reason
from collector.store.accounts import recording as accounts
from collector.store.events import rejections, tombstones
from collector.store.events.rejections import Rejection
from collector.store.events.rows import to_row
from collector.store.flows import outbox
from collector.store.identity import claims, evidence, incremental, spans
from collector.store.people import activity, journeys, milestones, totals, traits
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.database import after_commit
from collector.store.tables.events import events as events_table
from collector.store.writing import touches

ERASED_MESSAGE = "The event dates from before its person was erased."

_insert = BulkInsert(events_table)
_stored_ids = Lookup(events_table.c.id, events_table.c.id)


class Outcome(StrEnum):
    STORED = "stored"
    DUPLICATE = "duplicate"
    ERASED = "erased"


@dataclass(slots=True)
class Batch:
    """What one request has to store."""

    project: Project
    events: list[Event] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    # Imported history starts no flow.
    quiet: bool = False


def append(db: Connection, batch: Batch) -> list[Outcome]:
    """Stores the batch, and gives an outcome for each of its events.

    It changes nothing outside the transaction, which may have to be run again.
    """
    project, refused = batch.project, list(batch.rejections)
    locks.hold_project(db, project.number)
    erased = tombstones.covered(db, project, batch.events)
    known = {row[0] for row in _stored_ids(db, project.number, [e.id for e in batch.events])}

    outcomes, new = [], []
    for event in batch.events:
        if event.id in erased:
            outcomes.append(Outcome.ERASED)
            at = event.received_at
            refused.append(
                Rejection(new_id(at), at, event.api, Reason.ERASED, ERASED_MESSAGE, None)
            )
        elif event.id in known:
            outcomes.append(Outcome.DUPLICATE)
        else:
            outcomes.append(Outcome.STORED)
            known.add(event.id)
            new.append(event)

    if new:
        _store(db, project, new, quiet=batch.quiet)
    if refused:
        rejections.record(db, project, refused)
    after_commit(db, lambda: _count(batch.events, outcomes))
    return outcomes


def _count(events: Sequence[Event], outcomes: Sequence[Outcome]) -> None:
    for (api, outcome), count in Counter(
        zip((e.api for e in events), outcomes, strict=True)
    ).items():
        metrics.EVENTS.labels(api, outcome.value).inc(count)


def _store(db: Connection, project: Project, events: Sequence[Event], *, quiet: bool) -> None:
    sightings = spans.record_sightings(db, project, events)
    events = touches.settle(db, project, events, sightings.fresh)
    _insert(db, project.number, map(to_row, events, arrivals(len(events))))

    unsettled = claims.record(db, project, events, sightings)
    changed = incremental.resettle(db, project, unsettled, sightings)
    journeys.mark(db, project, changed | sightings.stale, quiet=quiet)

    accounts.record(db, project, events)
    record_by_subject(db, project, events)
    totals.record(db, project, events)
    if project.triggers and not quiet:
        outbox.start_for_events(db, project, events)


def record_by_subject(db: Connection, project: Project, events: Sequence[Event]) -> None:
    activity.record(db, project, events)
    traits.record(db, project, events)
    milestones.record(db, project, events)
    evidence.record_placeholders(db, project, events)
