"""Refused events and requests, each with its reason and a scrubbed copy."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from collector.ids import arrivals
from collector.project import Project
from collector.store.events import tombstones
from collector.store.events.copies import identifiers_in
from collector.store.sql.bulk import BulkInsert
from collector.store.sql.constructs import among
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.events import rejections
from collector.times import DAY

# Holds refusals whose key led to no project.
NO_PROJECT = 0
# For each kind of key, so that a public one cannot crowd out what a backend needs to see.
MOST_KEPT = 10_000
KEPT_FOR = 7 * DAY


class Rejection(NamedTuple):
    id: str
    received_at: int
    api: str
    reason: str
    message: str
    # JSON text.
    payload: str | None
    verified: bool = False
    # What `names_in` gives for the payload. It is not stored, and is worked out before the writer.
    names: frozenset[str] = frozenset()


_insert = BulkInsert(rejections)


def names_in(project: Project, payload: str | None) -> frozenset[str]:
    return frozenset(
        map(project.tombstone_for, identifiers_in(payload, project.settings.phone_region))
    )


def record(db: Connection, project: Project | None, refused: Sequence[Rejection]) -> None:
    if project and (named := set().union(*(rejection.names for rejection in refused))):
        erased = tombstones.erased_among(db, project, named)
        refused = [each._replace(payload=None) if erased & each.names else each for each in refused]
    rows = [(r.id, at, *r[1:-1]) for r, at in zip(refused, arrivals(len(refused)), strict=True)]
    for verified in True, False:
        _insert(db, _number(project), [row for row in rows if row[-1] == verified][-MOST_KEPT:])


def list_rejections(
    db: Connection,
    project: Project | None,
    limit: int,
    cursor: str | None = None,
    **equal: str | None,
) -> Page[Rejection]:
    """`equal` may name an `id`, `api` or `reason`."""
    query = select(
        rejections.c.arrival, *(rejections.c[name] for name in Rejection._fields[:-1])
    ).where(
        rejections.c.project == _number(project),
        *(rejections.c[name] == value for name, value in equal.items() if value),
    )
    if cursor:
        query = query.where(rejections.c.arrival < read_cursor(cursor, int)[0])
    rows = db.execute(query.order_by(rejections.c.arrival.desc()).limit(limit + 1)).all()
    return page_of(rows, limit, lambda row: row[:1], lambda page: [Rejection(*r[1:]) for r in page])


def naming(db: Connection, project: Project, identifiers: Collection[str]) -> list[str]:
    """The ids of the copies in which any of the identifiers stands."""
    copies = select(rejections.c.id, rejections.c.payload).where(
        rejections.c.project == project.number, rejections.c.payload.is_not(None)
    )
    return [
        id_
        for id_, text in db.execute(copies)
        if not identifiers_in(text, project.settings.phone_region).isdisjoint(identifiers)
    ]


def remove(db: Connection, project: Project, ids: Collection[str]) -> None:
    of_project = rejections.c.project == project.number
    db.execute(delete(rejections).where(of_project, among(rejections.c.id, ids)))


def prune(db: Connection, project: Project | None, now: int) -> None:
    of_project = rejections.c.project == _number(project)
    for verified in True, False:
        of_kind = of_project & (rejections.c.verified == verified)
        newest_first = (
            select(rejections.c.arrival).where(of_kind).order_by(rejections.c.arrival.desc())
        )
        if (surplus := db.scalar(newest_first.offset(MOST_KEPT).limit(1))) is not None:
            db.execute(delete(rejections).where(of_kind, rejections.c.arrival <= surplus))
    db.execute(delete(rejections).where(of_project, rejections.c.received_at < now - KEPT_FOR))


def _number(project: Project | None) -> int:
    return project.number if project else NO_PROJECT
