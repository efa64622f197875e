"""Projects and their settings."""

import secrets
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, func, insert, select, update

from collector.errors import InvalidInputError, NotFoundError
from collector.project import SCOPES, Access, Project, ProjectSettings
from collector.store.access import keys
from collector.store.identity import claims, incremental, marks
from collector.store.people import journeys, milestones
from collector.store.sql import locks
from collector.store.tables.installation import keys as keys_table
from collector.store.tables.installation import projects
from collector.triggers import read_triggers

MAX_NAME_LENGTH = 100


class NewProject(NamedTuple):
    project: Project
    public_key: str
    secret_key: str


def create(db: Connection, name: str, now: int) -> NewProject:
    locks.hold_topic(db, 0, "projects")
    project = Project(
        number=(db.scalar(select(func.max(projects.c.number))) or 0) + 1,
        id=str(uuid.uuid4()),
        name=_checked_name(name),
        created_at=now,
        salt=secrets.token_bytes(32),
        signing_secret=_new_signing_secret(),
        settings=ProjectSettings(),
    )
    row = {**vars(project), "salt": project.salt.hex(), "settings": "{}", "triggers": "[]"}
    db.execute(insert(projects).values(row))
    _, public_key = keys.add_public(db, project, now)
    _, secret_key = keys.add_secret(db, project, now, SCOPES)
    return NewProject(project, public_key, secret_key)


def create_first(db: Connection, name: str, now: int) -> NewProject | None:
    locks.hold_topic(db, 0, "projects")
    return None if list_projects(db) else create(db, name, now)


def list_projects(db: Connection) -> list[Project]:
    return [_project(row) for row in db.execute(select(projects).order_by(projects.c.number))]


def find(db: Connection, id_or_name: str) -> Project:
    found = [project for project in list_projects(db) if id_or_name in (project.id, project.name)]
    if len(found) > 1:
        raise InvalidInputError(f"Several projects are named {id_or_name!r}; use the id.")
    if not found:
        raise NotFoundError(f"There is no project {id_or_name!r}.")
    return found[0]


def by_number(db: Connection, number: int) -> Project:
    return _project(db.execute(select(projects).where(projects.c.number == number)).one())


def reload(db: Connection, project: Project) -> Project:
    return by_number(db, project.number)


def access_for(db: Connection, token: str) -> Access | None:
    row = db.execute(
        select(projects, keys_table.c.scopes)
        .join(keys_table, keys_table.c.project == projects.c.number)
        .where(keys_table.c.token == keys.stored_form(token), keys_table.c.revoked_at.is_(None))
    ).first()
    if row is None:
        return None
    return Access(_project(row), token.startswith(keys.SECRET), frozenset(row.scopes.split()))


def change_settings(db: Connection, project: Project, changes: object) -> Project:
    """Changes the settings that are named, and keeps the others."""
    if isinstance(changes, Mapping) and "strict" in changes:
        locks.hold_project(db, project.number, alone=True)
    locks.hold_topic(db, project.number, "settings")
    before = reload(db, project).settings
    after = before.changed(changes)
    if after.engaged_days > after.engaged_window_days:
        raise InvalidInputError("engaged_days cannot be more than engaged_window_days.")
    _update(db, project, settings=orjson.dumps(after.as_dict()).decode())

    project = replace(project, settings=after)
    if after.journey_rules != before.journey_rules:
        journeys.mark_everyone(db, project)
    if after.strict != before.strict:
        changed = incremental.resettle(db, project, claims.contested_aliases(db, project))
        marks.mark_quietly(db, project, changed)
    return project


def reconsider_activations(db: Connection, project: Project) -> None:
    """Makes the project's activation event count for the past as well."""
    locks.hold_project(db, project.number, alone=True)
    milestones.refill_activations(db, reload(db, project))
    journeys.mark_everyone(db, project)


def rename(db: Connection, project: Project, name: str) -> None:
    _update(db, project, name=_checked_name(name))


def rotate_signing_secret(db: Connection, project: Project) -> str:
    secret = _new_signing_secret()
    _update(db, project, signing_secret=secret)
    return secret


def _update(db: Connection, project: Project, **values: str) -> None:
    db.execute(update(projects).where(projects.c.number == project.number).values(values))


def _new_signing_secret() -> str:
    return f"sig_{secrets.token_hex(24)}"


def _checked_name(name: str) -> str:
    name = name.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidInputError(
            f"A project's name has 1 to {MAX_NAME_LENGTH} printable characters."
        )
    return name


def _project(row: Row[*tuple[Any, ...]]) -> Project:
    return Project(
        number=row.number,
        id=row.id,
        name=row.name,
        created_at=row.created_at,
        salt=bytes.fromhex(row.salt),
        signing_secret=row.signing_secret,
        settings=ProjectSettings(**orjson.loads(row.settings)),
        triggers=read_triggers(row.triggers),
    )
