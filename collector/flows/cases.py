"""A delivery together with the event, person and account that it is about, as they are now."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from sqlalchemy import Connection

from collector import precedence
from collector.event import Event
from collector.flows.clicks import Click, clicks_in
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter, StoredEvent
from collector.store.flows import cohorts
from collector.store.flows.cohorts import Cohort
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Delivery, Kind
from collector.store.identity import spans
from collector.store.people import customers
from collector.store.people import reading as people
from collector.store.people.customers import Customer
from collector.triggers import EventPattern
from collector.visits import Visit

TEST_EVENT_NAME = "TestEvent"
# A visit may go on for ever, and its length must not slow a flow down.
_MOST_EVENTS_OF_A_VISIT = 500
_MOST_ACCOUNTS = 50


class Case(NamedTuple):
    delivery: Delivery
    stored: StoredEvent | None
    person_id: str | None
    # Set by `with_person`.
    person: people.Person | None = None
    # Set by `with_accounts`: the event's account, or else the person's.
    accounts: Sequence[Customer] = ()
    # Set by `with_cohort`.
    cohort: Cohort | None = None
    # Set by `with_clicks`.
    clicks: Mapping[str, Click] = MappingProxyType({})

    @property
    def account(self) -> Customer | None:
        return self.accounts[0] if self.accounts else None


def load(db: Connection, project: Project, deliveries: Sequence[Delivery]) -> list[Case]:
    stored = events.by_id(db, project, {each.event_id for each in deliveries if each.event_id})
    return [_case(db, project, delivery, stored) for delivery in deliveries]


def with_person(db: Connection, project: Project, cases: Sequence[Case], now: int) -> list[Case]:
    ids = list({case.person_id for case in cases if case.person_id})
    loaded = {person.id: person for person in people.load(db, project, ids, now)} if ids else {}
    return [case._replace(person=loaded.get(case.person_id or "")) for case in cases]


def with_accounts(db: Connection, project: Project, cases: Sequence[Case]) -> list[Case]:
    """The cases have their person."""
    ids = [_account_ids(case) for case in cases]
    loaded = customers.by_id(db, project, {id_ for own in ids for id_ in own})
    return [
        case._replace(accounts=[loaded[id_] for id_ in own if id_ in loaded])
        for case, own in zip(cases, ids, strict=True)
    ]


def _account_ids(case: Case) -> list[str]:
    if case.stored and case.stored.account_id:
        return [case.stored.account_id]
    return case.person.account_ids[:_MOST_ACCOUNTS] if case.person else []


def with_cohort(db: Connection, project: Project, cases: Sequence[Case]) -> list[Case]:
    every = {cohort.id: cohort for cohort in cohorts.list_cohorts(db, project)}
    return [case._replace(cohort=every.get(case.delivery.after or "")) for case in cases]


def with_clicks(db: Connection, project: Project, cases: Sequence[Case]) -> list[Case]:
    return [case._replace(clicks=clicks_in(_visit(db, project, case))) for case in cases]


def _case(
    db: Connection, project: Project, delivery: Delivery, stored: dict[str, StoredEvent]
) -> Case:
    if delivery.type == Kind.TEST:
        return Case(delivery, _made_up_event(delivery), None)
    if delivery.event_id is None:
        return Case(delivery, None, spans.current_id(db, project, delivery.person or ""))
    found = stored.get(delivery.event_id)
    return Case(delivery, found, found.person_id if found else None)


def _visit(db: Connection, project: Project, case: Case) -> Visit:
    """The visit as far as the case's event."""
    visit = Visit([case.stored] if case.stored else [])
    if case.stored and case.person_id:
        wanted = EventFilter(person=case.person_id, until=case.stored.event.occurred_at + 1)
        for earlier in islice(_matching(db, project, wanted), _MOST_EVENTS_OF_A_VISIT):
            if not visit.continues_with(earlier.event):
                break
            visit.items.append(earlier)
    return visit


def _made_up_event(delivery: Delivery) -> StoredEvent:
    event = Event(
        id=delivery.id,
        api="outlit",
        source="server",
        type="custom",
        name=TEST_EVENT_NAME,
        occurred_at=delivery.occurred_at,
        received_at=delivery.created_at,
        identifiers=("email:test@example.com",),
        user_agent="Collector test",
        context={"device": {"os": "Android", "osVersion": "15"}},
    )
    return StoredEvent(event, 0, None, None)


def is_called_off(db: Connection, project: Project, flow: Flow, case: Case) -> bool:
    """Whether the person, or else the account, has since done what the wait was for."""
    unless = flow.wait and flow.wait.get("unless")
    if not unless or case.delivery.is_decided:
        return False
    account = case.stored.account_id if case.stored else None
    pattern = EventPattern.from_json(unless)
    # Billing events name an account, and never a person.
    person = None if pattern.type == "billing" else case.person_id
    owners = [None] if person else [account] if account else _accounts_of(db, project, case)
    since = case.delivery.occurred_at
    return any(
        stored.event.id != case.delivery.event_id
        and pattern.fits(stored.event)
        and not (case.stored and precedence.outranks(case.stored.event, stored.event))
        for owner in owners
        for stored in _matching(
            db,
            project,
            EventFilter(
                person=person, account=owner, name=pattern.name, type=pattern.type, since=since
            ),
        )
    )


def _accounts_of(db: Connection, project: Project, case: Case) -> Sequence[str | None]:
    if case.person_id is None:
        return []
    return accounts.of_people(db, project, [case.person_id]).get(case.person_id, [])


def _matching(db: Connection, project: Project, wanted: EventFilter) -> Iterator[StoredEvent]:
    cursor = None
    while True:
        page = events.list_events(db, project, wanted, 100, cursor)
        yield from page.items
        if (cursor := page.next) is None:
            return
