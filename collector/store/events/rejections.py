"""Refused events and requests, each with its reason and a scrubbed copy."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from collector.identity.identifiers import ALIAS, EMAIL, PERSON_KINDS, PHONE, key_of, normal_key
from collector.ids import arrivals
from collector.project import Project
from collector.store.events import tombstones
from collector.store.sql.bulk import BulkInsert
from collector.store.sql.constructs import among
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.events import rejections
from collector.times import DAY

# Holds refusals whose key led to no project.
NO_PROJECT = 0
MOST_KEPT = 10_000
KEPT_FOR = 7 * DAY

# A copy may have been cut, or may never have been JSON, so it is searched as text.
_VALUES = re.compile(r'"((?:[^"\\]|\\.){1,256})"|([\w.+@-]{1,256})')
# An alias is sent in two parts: by Permutive as `tag` and `id`, by Layers as a field and its value.
_FLAT_OBJECT = re.compile(r"\{[^{}]*")
_ALIAS_PART = re.compile(r'"(tag|id|externalId|fbLoginId|fbp)":(?:"([^"]{1,256})"|([0-9]+))')


class Rejection(NamedTuple):
    id: str
    received_at: int
    api: str
    reason: str
    message: str
    # JSON text.
    payload: str | None


_insert = BulkInsert(rejections)


def record(db: Connection, project: Project | None, refused: Sequence[Rejection]) -> None:
    refused = refused[-MOST_KEPT:]
    if project and any(r.payload for r in refused) and tombstones.any_in(db, project):
        named = [_identifiers_in(rejection.payload) for rejection in refused]
        erased = tombstones.erased_among(db, project, set().union(*named))
        refused = [
            rejection._replace(payload=None) if erased & keys else rejection
            for rejection, keys in zip(refused, named, strict=True)
        ]
    rows = zip(refused, arrivals(len(refused)), strict=True)
    _insert(db, _number(project), [(r.id, arrival, *r[1:]) for r, arrival in rows])


def list_rejections(
    db: Connection,
    project: Project | None,
    limit: int,
    cursor: str | None = None,
    **equal: str | None,
) -> Page[Rejection]:
    """`equal` may name an `id`, `api` or `reason`."""
    query = select(rejections.c.arrival, *(rejections.c[name] for name in Rejection._fields)).where(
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
        id_ for id_, text in db.execute(copies) if not _identifiers_in(text).isdisjoint(identifiers)
    ]


def remove(db: Connection, project: Project, ids: Collection[str]) -> None:
    of_project = rejections.c.project == project.number
    db.execute(delete(rejections).where(of_project, among(rejections.c.id, ids)))


def prune(db: Connection, project: Project | None, now: int) -> None:
    of_project = rejections.c.project == _number(project)
    newest_first = (
        select(rejections.c.arrival).where(of_project).order_by(rejections.c.arrival.desc())
    )
    if (first_surplus := db.scalar(newest_first.offset(MOST_KEPT).limit(1))) is not None:
        db.execute(delete(rejections).where(of_project, rejections.c.arrival <= first_surplus))
    db.execute(delete(rejections).where(of_project, rejections.c.received_at < now - KEPT_FOR))


def _number(project: Project | None) -> int:
    return project.number if project else NO_PROJECT


def _aliases_in(payload: str) -> Iterator[str]:
    for piece in _FLAT_OBJECT.findall(payload.replace('\\"', '"')):
        parts = {
            name: (text or digits).strip() for name, text, digits in _ALIAS_PART.findall(piece)
        }
        if "tag" in parts and "id" in parts:
            parts[parts.pop("tag")] = parts.pop("id")
        yield from (key_of(ALIAS, f"{tag}:{id_}") for tag, id_ in parts.items())


def _identifiers_in(payload: str | None) -> set[str]:
    """Every identifier that some piece of the copy could be."""
    values = set()
    for quoted, bare in _VALUES.findall(payload or ""):
        values.add((quoted or bare).strip())
        values.update(word.strip(".") for _, word in _VALUES.findall(quoted.replace('"', " ")))
    keys = {key_of(kind, value) for value in values for kind in PERSON_KINDS}
    keys.update(_aliases_in(payload or ""))
    return keys.union(
        key for v in values for kind in (EMAIL, PHONE) if (key := normal_key(kind, v))
    )
