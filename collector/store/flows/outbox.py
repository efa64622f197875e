"""Starts flows, in the transaction that stores what started them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sqlalchemy import Connection

from collector import precedence
from collector.event import Event
from collector.project import Project
from collector.store.accounts import billing
from collector.store.accounts import reading as accounts
from collector.store.flows import deliveries
from collector.store.flows.deliveries import Delivery, Kind
from collector.store.sql import locks
from collector.triggers import BILLING, IDENTIFIED, STAGE, Change, Trigger

_KIND_OF_CHANGE = {IDENTIFIED: Kind.IDENTIFIED, STAGE: Kind.STAGE, BILLING: Kind.BILLING}


def start_for_events(db: Connection, project: Project, events: Sequence[Event]) -> None:
    """`events` are new, and already recorded on their accounts."""
    started = [
        _for_event(trigger, event)
        for event in events
        for trigger in project.triggers
        if trigger.started_by(event)
    ]
    bills = {event.id: event for event in events if event.type == "billing"}
    if bills and any(trigger.change == BILLING for trigger in project.triggers):
        for event, change in _billing_changes(db, project, bills):
            told = _for_change(project.triggers, change, event.received_at)
            started += (delivery._replace(event_id=event.id) for delivery in told)
    deliveries.insert(db, project.number, started)


def start_for_people(
    db: Connection, project: Project, changes: Iterable[tuple[str, Change]], now: int
) -> None:
    started = [
        delivery._replace(person=person)
        for person, change in changes
        for delivery in _for_change(project.triggers, change, now)
    ]
    deliveries.insert(db, project.number, started)


def start_for_entries(
    db: Connection, project: Project, trigger: Trigger, people: Iterable[str], now: int
) -> None:
    started = (
        _started(trigger, Kind.COHORT, now, now)._replace(person=person, after=trigger.to)
        for person in people
    )
    deliveries.insert(db, project.number, started)


def _started(trigger: Trigger, kind: Kind, occurred_at: int, now: int) -> Delivery:
    new_id = deliveries.new_delivery_id()
    return Delivery(new_id, trigger.flow, kind, now, occurred_at, due_at=now + trigger.delay)


def _for_event(trigger: Trigger, event: Event) -> Delivery:
    delivery = _started(trigger, Kind.EVENT, event.occurred_at, event.received_at)
    if trigger.relayed_names is None:
        return delivery._replace(event_id=event.id)
    return delivery._replace(event_id=event.id, ip=event.ip, user_agent=event.user_agent)


def _for_change(triggers: Iterable[Trigger], change: Change, now: int) -> Iterator[Delivery]:
    for trigger in triggers:
        if told := trigger.part_in(change):
            delivery = _started(trigger, _KIND_OF_CHANGE[told.kind], told.at, now)
            yield delivery._replace(before=told.before, after=told.after)


def _billing_changes(
    db: Connection, project: Project, new: Mapping[str, Event]
) -> Iterator[tuple[Event, Change]]:
    """An event that is older than one already stored, or outranked, starts nothing."""
    # Of two writers with the same news, the second must see the first's.
    locks.hold_topic(db, project.number, "billing")
    named = accounts.accounts_of_keys(db, project, {event.accounts[0] for event in new.values()})
    for account, count in Counter(named[event.accounts[0]] for event in new.values()).items():
        reports = billing.deciding(db, project, account, count + 1)
        known = max(
            (i for i, report in enumerate(reports) if report.event_id not in new), default=-1
        )
        status = reports[known].status if known >= 0 else None
        for report in precedence.prevailing(reports[known + 1 :]):
            event = new[report.event_id]
            if report.status != status and not event.is_bot:
                yield event, Change(BILLING, report.at, status, report.status)
            status = report.status
