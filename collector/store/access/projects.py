"""Projects and their settings."""

import secrets
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, delete, func, insert, select, update

from collector.errors import InvalidInputError, NotFoundError
from collector.project import SCOPES, Access, Project, ProjectSettings
from collector.store import audit
from collector.store.access import installation, keys
from collector.store.audit import Action
from collector.store.identity import claims, incremental, marks
from collector.store.people import journeys, milestones
from collector.store.sql import locks
from collector.store.tables.installation import keys as keys_table
from collector.store.tables.installation import projects
from collector.triggers import read_triggers

MAX_NAME_LENGTH = 100
_RETIRED = "deleted_project:"


class NewProject(NamedTuple):
    project: Project
    public_key: str
    secret_key: str


def create(db: Connection, name: str, now: int) -> NewProject:
    project, public_key = _create_public(db, name, now)
    return NewProject(project, public_key, keys.add_secret(db, project, now, SCOPES)[1])


def _create_public(db: Connection, name: str, now: int) -> tuple[Project, str]:
    locks.hold_topic(db, 0, "projects")
    highest = db.scalar(select(func.max(projects.c.number))) or 0
    project = Project(
        number=max([highest, *retired(db)]) + 1,
        id=str(uuid.uuid4()),
        name=_checked_name(name),
        created_at=now,
        salt=secrets.token_bytes(32),
        signing_secret=_new_signing_secret(),
        settings=ProjectSettings(),
    )
    row = {**vars(project), "salt": project.salt.hex(), "settings": "{}", "triggers": "[]"}
    db.execute(insert(projects).values(row))
    audit.record(db, project, Action.PROJECT_CREATED, project.name)
    return project, keys.add_public(db, project, now)[1]


def reserve_first(db: Connection, name: str, now: int) -> None:
    """Makes the first project if there is none, and leaves its secret key to `create_first`."""
    locks.hold_topic(db, 0, "projects")
    if not list_projects(db):
        _create_public(db, name, now)


def create_first(db: Connection, name: str, now: int) -> NewProject | None:
    """Gives the first project with its first secret key, unless that was made before."""
    reserve_first(db, name, now)
    first = list_projects(db)[0]
    if any(key.secret for key in keys.list_keys(db, first)):
        return None
    _, secret_key = keys.add_secret(db, first, now, SCOPES)
    return NewProject(first, keys.public_key(db, first) or "", secret_key)


def list_projects(db: Connection) -> list[Project]:
    return [_project(row) for row in db.execute(select(projects).order_by(projects.c.number))]


def hold_all(db: Connection) -> None:
    """Pauses ingest until the commit."""
    for project in list_projects(db):
        locks.hold_project(db, project.number, alone=True)


def find(db: Connection, id_or_name: str) -> Project:
    found = [project for project in list_projects(db) if id_or_name in (project.id, project.name)]
    if len(found) > 1:
        raise InvalidInputError(f"Several projects are named {id_or_name!r}; use the id.")
    if not found:
        raise NotFoundError(f"There is no project {id_or_name!r}.")
    return found[0]


def by_number(db: Connection, number: int) -> Project:
    if (row := db.execute(select(projects).where(projects.c.number == number)).first()) is None:
        raise NotFoundError("The project has been deleted.")
    return _project(row)


def reload(db: Connection, project: Project) -> Project:
    return by_number(db, project.number)


def access_for(db: Connection, token: str) -> Access | None:
    row = db.execute(
        select(projects, keys_table.c.scopes, keys_table.c.id.label("key_id"))
        .join(keys_table, keys_table.c.project == projects.c.number)
        .where(keys_table.c.token == keys.stored_form(token), keys_table.c.revoked_at.is_(None))
    ).first()
    if row is None:
        return None
    scopes = frozenset(row.scopes.split())
    return Access(_project(row), token.startswith(keys.SECRET), scopes, row.key_id)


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
    if changed_names := [
        name for name, was in before.as_dict().items() if getattr(after, name) != was
    ]:
        audit.record(db, project, Action.SETTINGS_CHANGED, ", ".join(changed_names))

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
    if (name := _checked_name(name)) != project.name:
        _update(db, project, name=name)
        audit.record(db, project, Action.PROJECT_RENAMED, f"{project.name} to {name}")


def retire(db: Connection, project: Project) -> None:
    """Its number is never given out again, since rows under it may still be on their way."""
    locks.hold_topic(db, 0, "projects")
    audit.record(db, project, Action.PROJECT_DELETED, reload(db, project).name)
    db.execute(delete(projects).where(projects.c.number == project.number))
    installation.put(db, f"{_RETIRED}{project.number}", project.id)


def retired(db: Connection) -> dict[int, str]:
    """The ids of deleted projects, by their numbers."""
    return {int(number): id_ for number, id_ in installation.with_prefix(db, _RETIRED).items()}


def rotate_signing_secret(db: Connection, project: Project) -> str:
    secret = _new_signing_secret()
    _update(db, project, signing_secret=secret)
    audit.record(db, project, Action.SIGNING_SECRET_REPLACED)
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
