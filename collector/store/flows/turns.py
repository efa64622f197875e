"""`once`: when each account or person last had their turn in a flow.

A row holds a keyed hash of an identifier, as a person's id is, so it outlasts a merge.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.flows import leases
from collector.store.flows.definitions import Flow
from collector.store.sql.bulk import BulkInsert, Lookup, remove, take_new
from collector.store.sql.constructs import among
from collector.store.tables.flows import deliveries, turns
from collector.times import SECOND

_STEP = 1000


class _Turn(NamedTuple):
    holder: str
    flow: str
    at: int
    delivery: str


_of_holders = Lookup(turns.c.holder, where=turns.c.flow == bindparam("flow"))
_existing = Lookup(deliveries.c.id, deliveries.c.id)
_save = BulkInsert(turns, take_new)


def take(
    db: Connection, project: Project, flow: Flow, wanted: Mapping[str, Sequence[str]], now: int
) -> set[str]:
    """Returns the deliveries that must not be sent.

    `wanted` has, for each delivery in order, all ids of its account or person, the present first.
    """
    leases.hold_outbox(db, project, flow.id)
    holders = {holder for own in wanted.values() for holder in own}
    rows = _of_holders.run(db, project.number, keys=holders, flow=flow.id)
    running = {turn.holder: turn for turn in map(_Turn._make, rows) if turn.at > _since(flow, now)}
    # One that was erased meanwhile must leave no row.
    existing = {row[0] for row in _existing(db, project.number, wanted)}
    new, refused = [], set()
    for delivery, own in wanted.items():
        had = {running[holder].delivery for holder in own if holder in running}
        if delivery not in existing or (had and delivery not in had):
            refused.add(delivery)
        elif not had:
            new.append(running.setdefault(own[0], _Turn(own[0], flow.id, now, delivery)))
    _save(db, project.number, new)
    return refused


def _since(flow: Flow, now: int) -> int:
    seconds = (flow.once or {}).get("seconds")
    return now - seconds * SECOND if seconds else BEGINNING


def forget(db: Connection, project: Project, holders: Collection[str]) -> None:
    remove(db, project.number, turns, among(turns.c.holder, holders))


def prune(db: Connection, project: Project, every: Iterable[Flow], now: int) -> None:
    """Some of the turns that have run out."""
    for flow in every:
        over = (turns.c.flow == flow.id) & (turns.c.at <= _since(flow, now))
        some = select(turns.c.holder).where(turns.c.project == project.number, over).limit(_STEP)
        if holders := db.scalars(some).all():
            remove(db, project.number, turns, over, among(turns.c.holder, holders))
