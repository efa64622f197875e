"""Logins to the admin. They hold in every worker and on every machine."""

import secrets
from hashlib import sha256

from sqlalchemy import Connection, delete, insert, select

from collector.store.access import admin_password
from collector.store.access.users import OWNER, User
from collector.store.tables.admin import logins
from collector.times import DAY

LIFETIME = 14 * DAY


def begin(db: Connection, password_hash: str, now: int) -> str:
    """Returns the browser's token. `password_hash` is the one that its password was checked by."""
    token = secrets.token_urlsafe(32)
    db.execute(delete(logins).where(logins.c.expires_at <= now))
    row = {"digest": _digest(token, password_hash), "expires_at": now + LIFETIME}
    db.execute(insert(logins).values(row))
    return token


def holds(db: Connection, token: str, now: int, user: User = OWNER) -> bool:
    digest = _digest(token, _password_hash(db, user))
    expires_at: int | None = db.scalar(select(logins.c.expires_at).where(logins.c.digest == digest))
    return expires_at is not None and now < expires_at


def end(db: Connection, token: str, user: User = OWNER) -> None:
    digest = _digest(token, _password_hash(db, user))
    db.execute(delete(logins).where(logins.c.digest == digest))


def _password_hash(db: Connection, user: User) -> str | None:
    return admin_password.stored_hash(db) if user.is_owner else user.password_hash


def _digest(token: str, password_hash: str | None) -> str:
    # With the password's hash in it, a login is one user's, and ends with a change of password.
    return sha256(f"{token} {password_hash}".encode()).hexdigest()
