"""How workers share the outbox. Whoever holds a delivery's lease is the only one to send it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BindParameter, Connection, bindparam, exists, select, update

from collector.project import Project
from collector.store.flows.deliveries import COLUMNS, Delivery, of_flow
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.citus import finish_commits
from collector.store.sql.constructs import among, is_sqlite
from collector.store.tables.flows import deliveries, flows
from collector.store.tables.installation import projects


class Lease(NamedTuple):
    token: str
    since: int
    until: int


class ActiveFlow(NamedTuple):
    project: int
    id: str
    has_work: bool


_numbers: BindParameter[list[int]] = bindparam("numbers", expanding=True)
_active = select(
    flows.c.project,
    flows.c.id,
    (flows.c.held_until <= bindparam("now"))
    & exists().where(
        deliveries.c.project == flows.c.project,
        # Implied, but Citus passes over a shard only if each table rules it out.
        deliveries.c.project.in_(_numbers),
        deliveries.c.flow == flows.c.id,
        deliveries.c.due_at <= bindparam("now"),
    ),
).where(flows.c.project.in_(_numbers), ~flows.c.paused)
_with_flows = select(projects.c.number).where(projects.c.triggers != "[]")
_holders = Lookup(deliveries.c.id, deliveries.c.id, deliveries.c.lease)
_save = BulkInsert(deliveries, lambda _, new: {name: new[name] for name in Delivery._fields[1:]})


def active_flows(db: Connection, now: int) -> list[ActiveFlow]:
    """Of all projects. One probe of an index for each flow, and none of a shard without one."""
    if not (numbers := db.scalars(_with_flows).all()):
        return []
    return [ActiveFlow(*row) for row in db.execute(_active, {"now": now, "numbers": numbers})]


def due(db: Connection, project: Project, flow_id: str, now: int, limit: int) -> Sequence[str]:
    query = select(deliveries.c.id).where(of_flow(project, flow_id), deliveries.c.due_at <= now)
    return db.scalars(query.order_by(deliveries.c.due_at).limit(limit)).all()


def hold_outbox(db: Connection, project: Project, flow_id: str) -> None:
    """Call this first in a transaction that takes or settles deliveries."""
    locks.hold_project(db, project.number)
    locks.hold_topic(db, project.number, f"outbox {flow_id}")


def take(db: Connection, project: Project, ids: Collection[str], lease: Lease) -> int:
    """Leases those that are still due. Returns how many."""
    still_due = among(deliveries.c.id, ids) & (deliveries.c.due_at <= lease.since)
    return db.execute(
        update(deliveries)
        .where(deliveries.c.project == project.number, still_due)
        .values(lease=lease.token, due_at=lease.until)
    ).rowcount


def taken(db: Connection, project: Project, ids: Collection[str], lease: Lease) -> list[Delivery]:
    """Call this first in a transaction, which then sees their events too."""
    finish_commits(db)
    query = COLUMNS.where(
        deliveries.c.project == project.number,
        among(deliveries.c.id, ids),
        deliveries.c.lease == lease.token,
    )
    return sorted(Delivery(*row) for row in db.execute(query))


def settle(db: Connection, project: Project, outcomes: Sequence[tuple[str, Delivery]]) -> None:
    """Saves each delivery if its lease is still the one with that token, and it was not erased."""
    ids = [delivery.id for _, delivery in outcomes]
    if is_sqlite(db):
        rows = _holders(db, project.number, ids)
    else:
        locking = _holders.query.with_for_update()
        rows = db.execute(locking, {"owner": project.number, "keys": ids}).all()
    holder = dict(map(tuple, rows))
    _save(db, project.number, [new for token, new in outcomes if holder.get(new.id) == token])
