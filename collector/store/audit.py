"""The log of who did what. An entry is written in the transaction of the change that it tells of.

An entry outlives erasure, so its detail holds no sender's data, and not even a person's id.
"""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from collector import times
from collector.errors import StoreUnavailableError
from collector.ids import arrivals
from collector.project import Project
from collector.store.sql.database import Database
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.admin import audit_log
from collector.store.tables.installation import projects

log = logging.getLogger(__name__)

_actor = ContextVar("actor", default="a program")


class Action(StrEnum):
    """The name is what is stored, and the value is how it reads."""

    ERASURE = "Erased a person"
    PEOPLE_JOINED = "Joined two people"
    CLAIM_STRUCK = "Unlinked two identifiers"
    CORRECTION_UNDONE = "Undid a correction"
    EXPORTED = "Exported data"
    KEY_ADDED = "Added a key"
    KEY_REVOKED = "Revoked a key"
    SIGNING_SECRET_REPLACED = "Replaced the signing secret"
    FLOW_CREATED = "Created a flow"
    FLOW_CHANGED = "Changed a flow"
    FLOW_PAUSED = "Paused a flow"
    FLOW_RESUMED = "Resumed a flow"
    FLOW_SECRET_REPLACED = "Replaced a flow’s secret"
    FLOW_DELETED = "Deleted a flow"
    SOURCE_ADDED = "Added a source"
    SOURCE_CHANGED = "Changed a source"
    SOURCE_DELETED = "Deleted a source"
    COHORT_CREATED = "Created a cohort"
    COHORT_CHANGED = "Changed a cohort"
    COHORT_DELETED = "Deleted a cohort"
    SETTINGS_CHANGED = "Changed settings"
    PROJECT_CREATED = "Created a project"
    PROJECT_RENAMED = "Renamed a project"
    PROJECT_DELETED = "Deleted a project"
    USER_ADDED = "Added a user"
    USER_CHANGED = "Changed a user"
    USER_INVITED = "Made a new link for a user"
    USER_REMOVED = "Removed a user"
    PASSWORD_SET = "Set a password"


class Entry(NamedTuple):
    position: int
    at: int
    actor: str
    action: Action
    detail: str
    # None for what concerns the whole installation.
    project_id: str | None


@contextmanager
def acting(actor: str) -> Iterator[None]:
    """What this thread does meanwhile is put down to the actor."""
    before = _actor.set(actor)
    try:
        yield
    finally:
        _actor.reset(before)


def record(db: Connection, project: Project | None, action: Action, detail: str = "") -> None:
    project_id = project.id if project else None
    entry = Entry(arrivals(1)[0], times.now(), _actor.get(), action, detail, project_id)
    db.execute(insert(audit_log).values({**entry._asdict(), "action": action.name.lower()}))


def record_export(
    database: Database, project: Project | None, what: str, filters: Collection[str]
) -> None:
    """`filters` are names alone, since a value can identify somebody."""
    detail = f"{what}, by {', '.join(sorted(filters))}" if filters else what
    try:
        database.write(lambda db: record(db, project, Action.EXPORTED, detail))
    except StoreUnavailableError as error:
        # A full disk must not keep the data from being rescued.
        log.warning("An export by %s is missing from the log: %s.", _actor.get(), error)


def list_entries(
    db: Connection,
    limit: int,
    cursor: str | None = None,
    *,
    project: Project | None = None,
    with_installation: bool = False,
) -> Page[Entry]:
    """Newest first. The installation's entries are those of users and of deleted projects."""
    query, owner = select(audit_log), audit_log.c.project_id
    if project and with_installation:
        others = select(projects.c.id).where(projects.c.id != project.id)
        query = query.where(owner.is_(None) | owner.not_in(others))
    elif project:
        query = query.where(owner == project.id)
    if cursor:
        query = query.where(audit_log.c.position < read_cursor(cursor, int)[0])
    rows = db.execute(query.order_by(audit_log.c.position.desc()).limit(limit + 1))
    entries = [Entry(*row)._replace(action=Action[row.action.upper()]) for row in rows]
    return page_of(entries, limit, lambda entry: [entry.position], list)
