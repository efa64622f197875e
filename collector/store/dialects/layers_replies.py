"""What Layers answered to each Idempotency-Key of the last 24 hours."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select

from collector.decoding import dump_json, load_json
from collector.event import Event, JsonObject
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import among
from collector.store.tables.dialects import layers_replies as replies
from collector.times import DAY

KEPT_FOR = DAY

_by_key = Lookup(replies.c.key, replies.c.body, replies.c.received_at, replies.c.verdicts)
_insert = BulkInsert(replies)


class KeyedRequest(NamedTuple):
    """Hashes of a request's Idempotency-Key and of its body."""

    key: str
    body: str


class Reply(NamedTuple):
    body: str
    # For each event its `status`, and its `error` if it failed.
    verdicts: list[JsonObject]


def find(db: Connection, project: Project, key: str, now: int) -> Reply | None:
    """Frees the key if its reply has expired."""
    for body, received_at, verdicts in _by_key(db, project.number, [key]):
        if received_at > now - KEPT_FOR:
            return Reply(body, load_json(verdicts))
        _delete(db, project, replies.c.key == key, replies.c.received_at == received_at)
    return None


def save(
    db: Connection,
    project: Project,
    request: KeyedRequest,
    event_ids: Sequence[str],
    verdicts: list[JsonObject],
    now: int,
) -> None:
    """Of two writers with one key, the second fails here and is run again."""
    row = *request, now, dump_json(event_ids).decode(), dump_json(verdicts).decode()
    _insert(db, project.number, [row])


def forget(db: Connection, project: Project, deleted: Collection[Event]) -> None:
    """Deletes the replies that accepted these events. Each arrived together with its events."""
    arrived = {event.id: event.received_at for event in deleted if event.api == "layers"}
    if not arrived:
        return
    query = select(replies.c.key, replies.c.event_ids).where(
        replies.c.project == project.number, replies.c.received_at.in_(set(arrived.values()))
    )
    keys = [key for key, ids in db.execute(query) if not arrived.keys().isdisjoint(load_json(ids))]
    _delete(db, project, among(replies.c.key, keys))


def prune(db: Connection, project: Project, now: int) -> None:
    _delete(db, project, replies.c.received_at <= now - KEPT_FOR)


def _delete(db: Connection, project: Project, *which: Any) -> None:
    db.execute(delete(replies).where(replies.c.project == project.number, *which))
