"""People who log in to the admin. Each chooses a password through a link that works once."""

import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from enum import StrEnum
from hashlib import sha256

import orjson
from sqlalchemy import ColumnElement, Connection, delete, insert, select, true, update
from werkzeug.security import generate_password_hash

from collector.errors import InvalidInputError, NotFoundError
from collector.project import Project
from collector.store import audit
from collector.store.audit import Action
from collector.store.sql import locks
from collector.store.tables.admin import users
from collector.times import DAY

INVITATION_DAYS = 7
SHORTEST_PASSWORD = 12
_EMAIL = re.compile(r"[^@\s<>,;]{1,64}@[^@\s<>,;]{1,189}")


class Role(StrEnum):
    VIEWER = "viewer"
    ADMIN = "admin"


@dataclass(frozen=True)
class User:
    id: str
    email: str
    role: Role
    # None means all projects, also those still to come.
    project_ids: tuple[str, ...] | None = None
    password_hash: str | None = field(default=None, repr=False)
    invited_until: int | None = None
    last_login_at: int | None = None

    @property
    def is_owner(self) -> bool:
        return self is OWNER

    @property
    def is_admin(self) -> bool:
        return self.role is Role.ADMIN

    @property
    def runs_installation(self) -> bool:
        return self.is_admin and self.project_ids is None

    def sees(self, project: Project) -> bool:
        return self.project_ids is None or project.id in self.project_ids


# Whoever has the installation's own password. It is in `admin_password`, and has no row here.
OWNER = User("owner", "owner", Role.ADMIN)


def add(
    db: Connection, email: str, role: Role, projects: Collection[Project] | None, now: int
) -> tuple[User, str]:
    """Returns the token of the user's link too. `projects` of None means all."""
    email = normal_email(email)
    if not (_EMAIL.fullmatch(email) and email.isprintable()):
        raise InvalidInputError("A user is named by an e-mail address, such as ana@example.com.")
    locks.hold_topic(db, 0, "users")
    if with_email(db, email):
        raise InvalidInputError(f"{email} is a user already.")
    user = User(f"usr_{secrets.token_hex(6)}", email, role)
    db.execute(insert(users).values(id=user.id, email=email, role=role.value))
    user = _grant(db, user, role, projects, Action.USER_ADDED)
    return user, _new_link(db, user, now)


def change(db: Connection, user: User, role: Role, projects: Collection[Project] | None) -> None:
    _grant(db, user, role, projects, Action.USER_CHANGED)


def invite_again(db: Connection, user: User, now: int) -> str:
    """An earlier link stops working. A password works until the new link is used."""
    audit.record(db, None, Action.USER_INVITED, user.email)
    return _new_link(db, user, now)


def remove(db: Connection, user: User) -> None:
    db.execute(delete(users).where(users.c.id == user.id))
    audit.record(db, None, Action.USER_REMOVED, user.email)


def check_new_password(password: str) -> None:
    if len(password) < SHORTEST_PASSWORD:
        raise InvalidInputError(f"A password has at least {SHORTEST_PASSWORD} characters.")


def hash_of(password: str) -> str:
    """Slow on purpose, so call it outside a transaction."""
    check_new_password(password)
    return generate_password_hash(password)


def set_password(db: Connection, user: User, password_hash: str) -> User:
    """It ends the user's logins, and uses up their link."""
    _update(db, user, password_hash=password_hash, invitation=None, invited_until=None)
    audit.record(db, None, Action.PASSWORD_SET, user.email)
    return replace(user, password_hash=password_hash, invited_until=None)


def accept(db: Connection, token: str, password_hash: str, now: int) -> User:
    locks.hold_topic(db, 0, "users")
    return set_password(db, invited_by(db, token, now), password_hash)


def note_login(db: Connection, user: User, now: int) -> None:
    db.execute(update(users).where(users.c.id == user.id).values(last_login_at=now))


def list_users(db: Connection) -> list[User]:
    return _select(db, true())


def with_id(db: Connection, user_id: str) -> User | None:
    return next(iter(_select(db, users.c.id == user_id)), None)


def with_email(db: Connection, email: str) -> User | None:
    return next(iter(_select(db, users.c.email == normal_email(email))), None)


def find(db: Connection, id_or_email: str) -> User:
    if user := with_id(db, id_or_email) or with_email(db, id_or_email):
        return user
    raise NotFoundError("There is no such user.")


def invited_by(db: Connection, token: str, now: int) -> User:
    found = _select(db, (users.c.invitation == _digest(token)) & (users.c.invited_until > now))
    if not found:
        raise NotFoundError("This link was used, replaced or has expired. Ask for a new one.")
    return found[0]


def normal_email(email: str) -> str:
    return email.strip().lower()


def _grant(
    db: Connection, user: User, role: Role, projects: Collection[Project] | None, action: Action
) -> User:
    ids, reach = None, "all projects"
    if projects is not None:
        if not projects:
            raise InvalidInputError("Choose at least one project, or all of them.")
        names = {project.id: project.name for project in projects}
        ids, reach = tuple(names), ", ".join(names.values())
    _update(db, user, role=role.value, project_ids=ids and orjson.dumps(ids).decode())
    audit.record(db, None, action, f"{user.email}: {role} of {reach}")
    return replace(user, role=role, project_ids=ids)


def _new_link(db: Connection, user: User, now: int) -> str:
    token = secrets.token_hex(20)
    _update(db, user, invitation=_digest(token), invited_until=now + INVITATION_DAYS * DAY)
    return token


def _digest(token: str) -> str:
    return sha256(token.encode()).hexdigest()


def _update(db: Connection, user: User, **values: object) -> None:
    if not db.execute(update(users).where(users.c.id == user.id).values(values)).rowcount:
        raise NotFoundError("There is no such user.")


def _select(db: Connection, condition: ColumnElement[bool]) -> list[User]:
    return [
        User(
            row.id,
            row.email,
            Role(row.role),
            None if row.project_ids is None else tuple(orjson.loads(row.project_ids)),
            row.password_hash,
            row.invited_until,
            row.last_login_at,
        )
        for row in db.execute(select(users).where(condition).order_by(users.c.email))
    ]
