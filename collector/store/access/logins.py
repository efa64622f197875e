"""Logins to the admin. They hold in every worker and on every machine."""

import secrets
from hashlib import sha256

from sqlalchemy import Connection, delete, insert, select

from collector.store.access import admin_password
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


def holds(db: Connection, token: str, now: int) -> bool:
    digest = _digest(token, admin_password.stored_hash(db))
    expires_at: int | None = db.scalar(select(logins.c.expires_at).where(logins.c.digest == digest))
    return expires_at is not None and now < expires_at


def end(db: Connection, token: str) -> None:
    digest = _digest(token, admin_password.stored_hash(db))
    db.execute(delete(logins).where(logins.c.digest == digest))


def _digest(token: str, password_hash: str | None) -> str:
    # With the password's hash in it, no login outlives a change of password.
    return sha256(f"{token} {password_hash}".encode()).hexdigest()
