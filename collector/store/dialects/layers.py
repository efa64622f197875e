"""The transaction of a Layers request: its reply, its app and its events."""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import Connection, select, tuple_

from collector.event import JsonObject
from collector.project import Project
from collector.store.dialects import layers_replies
from collector.store.dialects.layers_replies import KeyedRequest
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, keep_stored
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.dialects import layers_apps
from collector.store.writing import commit
from collector.store.writing.commit import Batch, Outcome

_register = BulkInsert(layers_apps, keep_stored)


class App(NamedTuple):
    id: str
    first_seen: int


def record(
    db: Connection,
    batch: Batch,
    app_id: str,
    request: KeyedRequest | None,
    judge: Callable[[list[Outcome]], list[JsonObject]],
    now: int,
) -> list[JsonObject] | None:
    """Gives the verdicts that `judge` makes of the outcomes, or that it made the first time.

    None means that the key was used for another body, and nothing is stored.
    """
    project = batch.project
    locks.hold_project(db, project.number)
    if request and (first := layers_replies.find(db, project, request.key, now)):
        return first.verdicts if first.body == request.body else None

    _register(db, project.number, [App(app_id, now)])
    verdicts = judge(commit.append(db, batch))
    if request:
        event_ids = [event.id for event in batch.events]
        layers_replies.save(db, project, request, event_ids, verdicts, now)
    return verdicts


def list_apps(db: Connection, project: Project, limit: int, cursor: str | None = None) -> Page[App]:
    """Newest first."""
    position = layers_apps.c.first_seen, layers_apps.c.id
    query = select(*position).where(layers_apps.c.project == project.number)
    if cursor:
        query = query.where(tuple_(*position) < read_cursor(cursor, int, str))
    rows = db.execute(query.order_by(*(part.desc() for part in position)).limit(limit + 1)).all()
    return page_of(rows, limit, tuple, lambda page: [App(row.id, row.first_seen) for row in page])
