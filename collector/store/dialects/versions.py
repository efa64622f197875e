"""Aira's events, which can be corrected. `events` has the latest version of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection, select

from collector.decoding import dump_json, load_json
from collector.event import Event, JsonObject
from collector.project import Project
from collector.store.events import changing
from collector.store.events import reading as stored_events
from collector.store.events.rows import from_row
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert
from collector.store.sql.constructs import among
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.dialects import event_versions
from collector.store.tables.events import events
from collector.store.writing import commit, derived
from collector.store.writing.commit import Batch, Outcome

# So a new version changes only what is derived from properties.
FROZEN = ("name", "accounts", "occurred_at")

_archive = BulkInsert(event_versions)


class Version(NamedTuple):
    version: int
    received_at: int
    properties: JsonObject


def record(db: Connection, project: Project, sent: Sequence[Event]) -> dict[int, list[str]]:
    """Stores all the events, or none: then it gives the frozen fields that differ, by place."""
    locks.hold_project(db, project.number)
    query = select(events).where(
        events.c.project == project.number, among(events.c.id, [event.id for event in sent])
    )
    # An event that a public key sent under such an id gives it up in the commit.
    stored = {row.id: from_row(row) for row in db.execute(query).all() if row.verified}

    new, corrected, conflicts = [], [], {}
    for place, event in enumerate(sent):
        before = stored.get(event.id)
        if before is None:
            new.append(event)
        elif differing := [f for f in FROZEN if getattr(before, f) != getattr(event, f)]:
            conflicts[place] = differing
        elif _comparable(before) != _comparable(event):
            corrected.append(replace(event, version=before.version + 1))
    if conflicts:
        return conflicts

    # Of two writers that replace one version, the second fails here and is run again.
    replaced = (stored[event.id] for event in corrected)
    _archive(db, project.number, [(e.id, e.version, e.received_at, _text(e)) for e in replaced])
    changing.rewrite(db, project, corrected)
    if corrected:
        derived.revise(db, project, corrected)
    if new and Outcome.DUPLICATE in commit.append(db, Batch(project, new)):
        # Stored by another writer since the look-up, and perhaps with other properties.
        raise locks.LostRaceError
    return {}


def list_versions(
    db: Connection, project: Project, event_id: str, limit: int, cursor: str | None = None
) -> Page[Version]:
    """Newest first."""
    latest = stored_events.get(db, project, event_id).event
    query = select(*event_versions.c[2:]).where(
        event_versions.c.project == project.number, event_versions.c.event_id == event_id
    )
    found = []
    if cursor:
        query = query.where(event_versions.c.version < read_cursor(cursor, int)[0])
    else:
        found.append(Version(latest.version, latest.received_at, latest.properties))
    rows = db.execute(query.order_by(event_versions.c.version.desc()).limit(limit + 1))
    found += (Version(number, at, load_json(properties)) for number, at, properties in rows)
    return page_of(found, limit, lambda each: [each.version], list)


def _comparable(event: Event) -> bytes:
    """As JSON, because Python takes `True` for 1."""
    return dump_json(event.properties, sort_keys=True)


def _text(event: Event) -> str:
    return dump_json(event.properties).decode()
