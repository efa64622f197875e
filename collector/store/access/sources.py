"""A project's sources: the addresses to which Stripe and the calendars send their webhooks."""

import secrets
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, delete, insert, select, update

from collector.decoding import dump_json, load_json
from collector.errors import NotFoundError
from collector.project import Project
from collector.store import audit
from collector.store.audit import Action
from collector.store.tables.installation import sources


class Verdict(StrEnum):
    STORED = "stored"
    DUPLICATE = "duplicate"
    # It tells of nothing that is used.
    IGNORED = "ignored"
    REFUSED = "refused"


class LastDelivery(NamedTuple):
    at: int
    # The vendor's word for what happened, unless the delivery was refused before that was read.
    type: str | None
    outcome: str
    message: str | None = None


class Source(NamedTuple):
    id: str
    type: str
    name: str
    # Stripe shows its own only once it has been given the address.
    secret: str | None
    created_at: int
    last_delivery: LastDelivery | None = None


def create(
    db: Connection, project: Project, now: int, type: str, name: str = "", secret: str | None = None
) -> Source:
    if secret is None and type != "stripe":
        secret = secrets.token_hex(24)
    source = Source(f"src_{secrets.token_hex(12)}", type, name, secret, now)
    db.execute(insert(sources).values(project=project.number, **source._asdict()))
    audit.record(db, project, Action.SOURCE_ADDED, _log_name(source))
    return source


def list_sources(db: Connection, project: Project) -> list[Source]:
    query = select(sources).where(sources.c.project == project.number)
    rows = db.execute(query.order_by(sources.c.created_at.desc(), sources.c.id))
    return [_source(row) for row in rows]


def at_address(db: Connection, source_id: str) -> tuple[int, Source] | None:
    """With the number of its project."""
    row = db.execute(select(sources).where(sources.c.id == source_id)).first()
    return None if row is None else (row.project, _source(row))


def get(db: Connection, project: Project, source_id: str) -> Source:
    found = at_address(db, source_id)
    if found is None or found[0] != project.number:
        raise NotFoundError("The project has no source with that id.")
    return found[1]


def change(db: Connection, project: Project, source_id: str, **changes: str) -> Source:
    """Of its name or its secret."""
    if changes:
        name = _log_name(get(db, project, source_id))
        _update(db, project, source_id, changes)
        audit.record(db, project, Action.SOURCE_CHANGED, f"{name}: {', '.join(changes)}")
    return get(db, project, source_id)


def note_delivery(db: Connection, project: Project, source_id: str, last: LastDelivery) -> None:
    _update(db, project, source_id, {"last_delivery": dump_json(list(last)).decode()})


def remove(db: Connection, project: Project, source_id: str) -> None:
    audit.record(db, project, Action.SOURCE_DELETED, _log_name(get(db, project, source_id)))
    db.execute(delete(sources).filter_by(project=project.number, id=source_id))


def _log_name(source: Source) -> str:
    return f"{source.name or source.type} ({source.id})"


def _update(db: Connection, project: Project, source_id: str, values: dict[str, str]) -> None:
    db.execute(update(sources).filter_by(project=project.number, id=source_id).values(values))


def _source(row: Row[*tuple[Any, ...]]) -> Source:
    last = row.last_delivery and LastDelivery(*load_json(row.last_delivery))
    return Source(row.id, row.type, row.name, row.secret, row.created_at, last)
