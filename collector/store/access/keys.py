"""A project's keys. A secret key is shown once and kept as a hash."""

import secrets
from collections.abc import Collection
from hashlib import sha256
from typing import NamedTuple

from sqlalchemy import Connection, insert, select, update

from collector.errors import NotFoundError
from collector.project import EVENTS_WRITE, SCOPES, Project
from collector.store import audit
from collector.store.audit import Action
from collector.store.tables.installation import keys

PUBLIC, SECRET = "pk_", "sk_"


class Key(NamedTuple):
    id: str
    # A public key whole; of a secret key, enough to recognise it.
    hint: str
    label: str
    scopes: tuple[str, ...]
    created_at: int
    revoked_at: int | None

    @property
    def secret(self) -> bool:
        return self.hint.startswith(SECRET)


def stored_form(token: str) -> str:
    # A secret key is 160 random bits, so a slow hash would add nothing.
    return token if token.startswith(PUBLIC) else sha256(token.encode()).hexdigest()


def add_public(db: Connection, project: Project, now: int, label: str = "") -> tuple[Key, str]:
    token = PUBLIC + secrets.token_hex(12)
    return _add(db, project, token, token, label, (EVENTS_WRITE,), now)


def add_secret(
    db: Connection, project: Project, now: int, scopes: Collection[str], label: str = ""
) -> tuple[Key, str]:
    token = SECRET + secrets.token_hex(20)
    granted = tuple(scope for scope in SCOPES if scope in scopes)
    return _add(db, project, token, f"{SECRET}…{token[-4:]}", label, granted, now)


def _add(
    db: Connection,
    project: Project,
    token: str,
    hint: str,
    label: str,
    scopes: tuple[str, ...],
    now: int,
) -> tuple[Key, str]:
    key = Key(f"key_{secrets.token_hex(6)}", hint, label, scopes, now, None)
    row = {**key._asdict(), "scopes": " ".join(scopes), "token": stored_form(token)}
    db.execute(insert(keys).values(project=project.number, **row))
    audit.record(
        db, project, Action.KEY_ADDED, f"{key.id} ({', '.join(scopes) if key.secret else 'public'})"
    )
    return key, token


def list_keys(db: Connection, project: Project) -> list[Key]:
    query = select(keys).where(keys.c.project == project.number)
    return [
        Key(row.id, row.hint, row.label, tuple(row.scopes.split()), row.created_at, row.revoked_at)
        for row in db.execute(query.order_by(keys.c.created_at, keys.c.hint))
    ]


def public_key(db: Connection, project: Project) -> str | None:
    """The oldest public key that still works."""
    working = (key for key in list_keys(db, project) if not key.secret and key.revoked_at is None)
    return next((key.hint for key in working), None)


def revoke(db: Connection, project: Project, id_or_token: str, now: int) -> None:
    chosen = (keys.c.id == id_or_token) | (keys.c.token == stored_form(id_or_token))
    working = (keys.c.project == project.number) & keys.c.revoked_at.is_(None)
    revoked = update(keys).where(working, chosen).values(revoked_at=now).returning(keys.c.id)
    if (key_id := db.scalar(revoked)) is None:
        raise NotFoundError("The project has no such key, or it is revoked already.")
    audit.record(db, project, Action.KEY_REVOKED, key_id)
