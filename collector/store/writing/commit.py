"""The last step of an event's way: all that one transaction does with it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, update

from collector import metrics, precedence, times
from collector.event import Event
from collector.ids import new_id
from collector.project import Project
from collector.refusal import Reason
from collector.store.events import changing, rejections, tombstones
from collector.store.events.rejections import Rejection
from collector.store.events.rows import from_row
from collector.store.flows import deliveries, outbox, rolls
from collector.store.sql import locks
from collector.store.sql.bulk import Lookup
from collector.store.sql.constructs import among
from collector.store.sql.database import after_commit
from collector.store.tables.events import events as events_table
from collector.store.writing import derived, touches

ERASED_MESSAGE = "The event dates from before its person was erased."

_holders = Lookup(events_table.c.id, events_table.c.id, events_table.c.verified)


class _Holder(NamedTuple):
    id: str
    verified: bool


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
    ids = [event.id for event in batch.events]
    stored = {row[0]: _Holder(*row) for row in _holders(db, project.number, ids)}

    outcomes, outranked = [], []
    new: dict[str, Event] = {}
    for event, is_erased in zip(batch.events, erased, strict=True):
        holder = new.get(event.id) or stored.get(event.id)
        if is_erased:
            outcomes.append(Outcome.ERASED)
            at = event.received_at
            refusal = Rejection(new_id(at), at, event.api, Reason.ERASED, ERASED_MESSAGE, None)
            refused.append(refusal._replace(verified=event.verified))
        elif holder and not precedence.outranks(event, holder):
            outcomes.append(Outcome.DUPLICATE)
        else:
            outcomes.append(Outcome.STORED)
            if isinstance(holder, Event):
                moved = _under_another_id(holder)
                new[moved.id] = moved
            elif holder:
                outranked.append(event.id)
            new[event.id] = event

    if outranked:
        _free_ids(db, project, outranked)
    if new:
        _store(db, project, list(new.values()), quiet=batch.quiet)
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
    events = touches.settle(db, project, events)
    changing.insert(db, project, events)
    derived.take(db, project, events, quiet=quiet)
    if quiet:
        rolls.excuse(db, project, events, times.now())
    elif project.triggers:
        outbox.start_for_events(db, project, events)


def _free_ids(db: Connection, project: Project, ids: Sequence[str]) -> None:
    """The events that hold these ids are kept, under others."""
    # It changes nothing but locks the rows, which Citus lets no select do on several shards.
    locking = (
        update(events_table)
        .where(events_table.c.project == project.number, among(events_table.c.id, ids))
        .values(bot=events_table.c.bot)
    )
    holders = [from_row(row) for row in db.execute(locking.returning(events_table))]
    if len(holders) < len(ids) or any(event.verified for event in holders):
        raise locks.LostRaceError
    moved = [_under_another_id(event) for event in holders]
    changing.delete(db, project, holders)
    changing.insert(db, project, moved)
    for event, anew in zip(holders, moved, strict=True):
        derived.rename(db, project, event, anew.id)
        deliveries.rename_event(db, project, event.id, anew.id)


def _under_another_id(event: Event) -> Event:
    """It is random, or a sender could take that one first as well."""
    note = f'gave up its id to an event sent with a secret key: "{event.id}"'
    return replace(event, id=new_id(event.received_at), notes=[*event.notes, note])
