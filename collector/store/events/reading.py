"""Reading events."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, select, true, tuple_

from collector.errors import NotFoundError
from collector.event import Event
from collector.identity.identifiers import VISITOR, key_of, value_of
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.events.rows import from_row
from collector.store.identity import claims, spans
from collector.store.identity.spans import Span
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.events import events

_Row = Row[*tuple[Any, ...]]


@dataclass(frozen=True, kw_only=True)
class EventFilter:
    person: str | None = None
    account: str | None = None
    visitor_id: str | None = None
    type: str | None = None
    name: str | None = None
    # From `since`, up to but not including `until`.
    since: int = BEGINNING
    until: int = FOREVER


class StoredEvent(NamedTuple):
    event: Event
    arrival: int
    person_id: str | None
    account_id: str | None


class _Run(NamedTuple):
    """Events that an index gives in order of time, none of them outside `first` to `last`."""

    condition: ColumnElement[bool] | str
    first: int = BEGINNING
    last: int = FOREVER


def get(db: Connection, project: Project, event_id: str) -> StoredEvent:
    found = by_id(db, project, [event_id])
    if not found:
        raise NotFoundError("The project has no event with that id.")
    return found[event_id]


def by_id(db: Connection, project: Project, ids: Collection[str]) -> dict[str, StoredEvent]:
    query = select(events).where(events.c.project == project.number, among(events.c.id, ids))
    return {each.event.id: each for each in with_owners(db, project, db.execute(query).all())}


def list_events(
    db: Connection, project: Project, wanted: EventFilter, limit: int, cursor: str | None = None
) -> Page[StoredEvent]:
    """Newest first. Runs are merged here: SQL would sort a person's whole history for each page."""
    query = select(events).where(events.c.project == project.number)
    for name in "visitor_id", "type", "name":
        if (value := getattr(wanted, name)) is not None:
            query = query.where(events.c[name] == value)
    keys = None if wanted.account is None else accounts.keys_of(db, project, wanted.account)
    if keys is not None and (wanted.person is not None or wanted.visitor_id is not None):
        query = query.where(events.c.account.in_(keys))
    first, last = wanted.since, wanted.until - 1
    if cursor:
        position = read_cursor(cursor, int, int)
        query = query.where(tuple_(events.c.occurred_at, events.c.arrival) < position)
        last = min(last, position[0])
    query = query.order_by(events.c.occurred_at.desc(), events.c.arrival.desc()).limit(limit + 1)

    rows: list[_Row] = []
    for run in sorted(_runs(db, project, wanted, keys), key=lambda run: -run.last):
        if len(rows) > limit:
            first = rows[limit].occurred_at
        if max(first, run.first) <= min(last, run.last):
            inside = events.c.occurred_at.between(max(first, run.first), min(last, run.last))
            own = (
                events.c.subject == run.condition
                if isinstance(run.condition, str)
                else run.condition
            )
            rows += db.execute(query.where(own, inside))
            rows = sorted(rows, key=_position, reverse=True)[: limit + 1]
    return page_of(rows, limit, _position, lambda page: with_owners(db, project, page))


def _position(row: _Row) -> tuple[int, int]:
    return row.occurred_at, row.arrival


def _runs(
    db: Connection, project: Project, wanted: EventFilter, keys: list[str] | None
) -> list[_Run]:
    if wanted.person is not None:
        person = spans.current_id(db, project, wanted.person)
        return _runs_of(spans.of_people(db, project, [person])[person]) if person else []
    if wanted.visitor_id is not None:
        visitor = key_of(VISITOR, wanted.visitor_id)
        # Beside a fingerprint or a user, the visitor is claimed by the event's subject.
        subjects = {visitor, *(link.subject for link in claims.links_on(db, project, [visitor]))}
        timelines = spans.of_identifiers(db, project, subjects).values()
        ownerless = _Run(events.c.subject.is_(None) & events.c.visitor_id.is_not(None))
        return [ownerless, *_runs_of([span for timeline in timelines for span in timeline])]
    if keys is not None:
        return [_Run(events.c.account == key) for key in keys]
    return [_Run(true())]


def _runs_of(owned: Sequence[Span]) -> list[_Run]:
    return [
        _Run(span.identifier, span.first_seen, span.last_seen) for span in owned if span.has_events
    ]


def stream(database: Database, project: Project, wanted: EventFilter) -> Iterator[StoredEvent]:
    """All matching events, newest first, in constant memory and with no long transaction."""
    cursor = None
    while True:
        with database.read() as db:
            page = list_events(db, project, wanted, 500, cursor)
        yield from page.items
        if (cursor := page.next) is None:
            return


def latest_arrivals(db: Connection, project: Project, limit: int) -> list[StoredEvent]:
    query = select(events).where(events.c.project == project.number)
    rows = db.execute(query.order_by(events.c.arrival.desc()).limit(limit)).all()
    return with_owners(db, project, rows)


def with_owners(db: Connection, project: Project, rows: Sequence[_Row]) -> list[StoredEvent]:
    timelines = spans.Timelines(db, project)
    timelines.load({row.subject for row in rows if row.subject})
    account_of = accounts.accounts_of_keys(
        db, project, {row.account for row in rows if row.account}
    )
    return [
        StoredEvent(
            from_row(row),
            row.arrival,
            timelines.at(row.subject, row.occurred_at).person if row.subject else None,
            value_of(account_of.get(row.account, row.account)) if row.account else None,
        )
        for row in rows
    ]
