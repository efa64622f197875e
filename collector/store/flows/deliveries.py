"""Deliveries: what one is, and reading, resending and deleting them."""

import os
from collections.abc import Collection, Iterator
from enum import StrEnum
from typing import NamedTuple, Self

import orjson
from sqlalchemy import ColumnElement, Connection, delete, func, select, update

from collector.errors import InvalidInputError, NotFoundError
from collector.ids import arrivals
from collector.project import Project
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.flows import deliveries, flows
from collector.times import DAY

# Counting stops here, so that a long backlog cannot slow the list of flows.
MOST_COUNTED = 10_000
_STEP = 1000
_MOST_LOGGED_ATTEMPTS = 20


class Kind(StrEnum):
    EVENT = "event.accepted"
    IDENTIFIED = "person.identified"
    STAGE = "person.stage_changed"
    BILLING = "account.billing_changed"
    COHORT = "person.entered_cohort"
    TEST = "flow.test"


class Status(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"
    # Never sent: the destination would not take it, or it came too soon after another.
    SKIPPED = "skipped"
    # The person did what the wait was for.
    CANCELLED = "cancelled"


_KEPT = {
    Status.DELIVERED: 7 * DAY,
    Status.SKIPPED: 7 * DAY,
    Status.CANCELLED: 7 * DAY,
    Status.FAILED: 30 * DAY,
}


class Attempt(NamedTuple):
    at: int
    duration_ms: int
    http_status: int | None
    reply: str | None
    error: str | None


class Delivery(NamedTuple):
    """It names its event and person. What is sent is read from those at each attempt."""

    id: str
    flow: str
    type: str
    created_at: int
    occurred_at: int
    event_id: str | None = None
    # Whom it is about; for an event, whom it was about when it was last sent.
    person: str | None = None
    # The stage, billing status or cohort.
    before: str | None = None
    after: str | None = None
    # For a relay, until it is finished.
    ip: str | None = None
    user_agent: str | None = None
    status: str = Status.PENDING
    # While pending. A lease moves it to the lease's end, when any worker may take it again.
    due_at: int | None = None
    lease: str | None = None
    # Since it was started or resent.
    tries: int = 0
    first_tried_at: int | None = None
    # Its batch was refused, so it travels in a request of its own.
    alone: bool = False
    reason: str | None = None
    log: str = "[]"
    finished_at: int | None = None

    @property
    def attempts(self) -> list[Attempt]:
        return [Attempt(*entry) for entry in orjson.loads(self.log)]

    @property
    def is_decided(self) -> bool:
        """One that has been tried may have arrived, and one that was resent is wanted."""
        return bool(self.reason) or self.type == Kind.TEST

    def logging(self, attempt: Attempt) -> Self:
        latest = [*self.attempts, attempt][-_MOST_LOGGED_ATTEMPTS:]
        return self._replace(log=orjson.dumps(latest, default=tuple).decode())

    def due(self, at: int, reason: str | None) -> Self:
        return self._replace(due_at=at, lease=None, reason=reason)

    def finished(self, status: Status, now: int, reason: str | None = None) -> Self:
        cleared = self._replace(due_at=None, lease=None, ip=None, user_agent=None)
        return cleared._replace(status=status, reason=reason, finished_at=now)


class Summary(NamedTuple):
    pending: int
    failed: int
    last_delivered_at: int | None


insert = BulkInsert(deliveries)
COLUMNS = select(*deliveries.c[1:])


def new_delivery_id() -> str:
    return f"msg_{arrivals(1)[0]:016x}{os.urandom(4).hex()}"


def of_flow(project: Project, flow_id: str) -> ColumnElement[bool]:
    return (deliveries.c.project == project.number) & (deliveries.c.flow == flow_id)


def get(db: Connection, project: Project, flow_id: str, delivery_id: str) -> Delivery:
    row = db.execute(
        COLUMNS.where(of_flow(project, flow_id), deliveries.c.id == delivery_id)
    ).first()
    if row is None:
        raise NotFoundError("The flow has no delivery with that id.")
    return Delivery(*row)


def list_deliveries(
    db: Connection,
    project: Project,
    flow_id: str,
    limit: int,
    cursor: str | None = None,
    status: str | None = None,
    event_id: str | None = None,
) -> Page[Delivery]:
    query = COLUMNS.where(of_flow(project, flow_id)).order_by(deliveries.c.id.desc())
    if status is not None:
        query = query.where(deliveries.c.status == status)
    if event_id is not None:
        query = query.where(deliveries.c.event_id == event_id)
    if cursor:
        query = query.where(deliveries.c.id < read_cursor(cursor, str)[0])
    rows = [Delivery(*row) for row in db.execute(query.limit(limit + 1))]
    return page_of(rows, limit, lambda row: [row.id], list)


def summarise(db: Connection, project: Project, flow_id: str) -> Summary:
    def count(status: Status) -> int:
        some = select(deliveries.c.id).where(
            of_flow(project, flow_id), deliveries.c.status == status
        )
        return db.scalar(select(func.count()).select_from(some.limit(MOST_COUNTED).subquery())) or 0

    latest = list_deliveries(db, project, flow_id, 1, status=Status.DELIVERED).items
    return Summary(
        count(Status.PENDING), count(Status.FAILED), latest[0].finished_at if latest else None
    )


def latest_error(db: Connection, project: Project, flow_id: str) -> str | None:
    """Sought at both ends of the outbox, since a backlog may hide those that were tried."""
    some = [
        Delivery(*row)
        for status in (Status.PENDING, Status.FAILED)
        for order in (deliveries.c.id, deliveries.c.id.desc())
        for row in db.execute(
            COLUMNS.where(of_flow(project, flow_id), deliveries.c.status == status)
            .order_by(order)
            .limit(_MOST_LOGGED_ATTEMPTS)
        )
    ]
    errors = ((tried.at, tried.error) for each in some for tried in each.attempts if tried.error)
    return max(errors, default=(0, None))[1]


def resend(db: Connection, project: Project, flow_id: str, delivery_id: str, now: int) -> Delivery:
    """Makes it due at once, under the id that it has."""
    unleased = deliveries.c.lease.is_(None) | (deliveries.c.due_at <= now)
    changed = _send_again(db, project, flow_id, now, (deliveries.c.id == delivery_id) & unleased)
    delivery = get(db, project, flow_id, delivery_id)
    if not changed:
        raise InvalidInputError("The delivery is being sent just now.")
    return delivery


def resend_failed(db: Connection, project: Project, flow_id: str, now: int) -> int:
    """One step through those that had failed by `now`. Returns how many are due again."""
    failed = select(deliveries.c.id).where(
        of_flow(project, flow_id),
        deliveries.c.status == Status.FAILED,
        deliveries.c.finished_at <= now,
    )
    chosen = among(deliveries.c.id, db.scalars(failed.limit(_STEP)).all())
    return _send_again(db, project, flow_id, now, chosen & deliveries.c.lease.is_(None))


def _send_again(
    db: Connection, project: Project, flow_id: str, now: int, which: ColumnElement[bool]
) -> int:
    afresh = dict.fromkeys(("lease", "first_tried_at", "finished_at"))
    return db.execute(
        update(deliveries)
        .where(of_flow(project, flow_id), which)
        .values(status=Status.PENDING, due_at=now, tries=0, reason="Resent.", **afresh)
    ).rowcount


def rename_event(db: Connection, project: Project, event_id: str, new_id: str) -> None:
    its = deliveries.c.project == project.number, deliveries.c.event_id == event_id
    db.execute(update(deliveries).where(*its).values(event_id=new_id))


def forget_events(db: Connection, project: Project, event_ids: Collection[str]) -> None:
    _delete(
        db, project, deliveries.c.event_id.is_not(None), among(deliveries.c.event_id, event_ids)
    )


def drop(db: Connection, project: Project, ids: Collection[str]) -> None:
    _delete(db, project, among(deliveries.c.id, ids))


def forget_people(db: Connection, project: Project, ids: Collection[str]) -> None:
    _delete(db, project, deliveries.c.person.is_not(None), among(deliveries.c.person, ids))


def _prunable(db: Connection, project: Project, now: int) -> list[str]:
    """The ids of some deliveries that are old, or whose flow is gone."""
    of_project = deliveries.c.project == project.number
    stale = [
        (deliveries.c.status == status) & (deliveries.c.finished_at < now - kept)
        for status, kept in _KEPT.items()
    ]
    existing = set(db.scalars(select(flows.c.id).where(flows.c.project == project.number)))
    # Hops from flow to flow along the index, where DISTINCT would read every row.
    following = select(func.min(deliveries.c.flow)).where(of_project)
    flow = db.scalar(following)
    while flow is not None:
        if flow not in existing:
            stale.append(deliveries.c.flow == flow)
        flow = db.scalar(following.where(deliveries.c.flow > flow))

    found: list[str] = []
    for condition in stale:
        some = select(deliveries.c.id).where(of_project, condition).limit(_STEP - len(found))
        found += db.scalars(some)
    return found


def prune(database: Database, project: Project, now: int) -> Iterator[None]:
    """Yields after each short step. With nothing to clear, it only reads."""

    def step(db: Connection) -> None:
        locks.hold_project(db, project.number)
        _delete(db, project, among(deliveries.c.id, _prunable(db, project, now)))

    while True:
        with database.read() as db:
            if not _prunable(db, project, now):
                return
        database.write(step)
        yield


def _delete(db: Connection, project: Project, *which: ColumnElement[bool]) -> None:
    db.execute(delete(deliveries).where(deliveries.c.project == project.number, *which))
