"""The admin's password, kept as a hash."""

import secrets

from sqlalchemy import Connection
from werkzeug.security import check_password_hash, generate_password_hash

from collector.store.access import installation

_NAME = "admin_password"


def stored_hash(db: Connection) -> str | None:
    return installation.get(db, _NAME)


def replace(db: Connection, password: str | None = None) -> str:
    """Sets the given password, or a random one, and returns it."""
    password = password or secrets.token_urlsafe(15)
    installation.put(db, _NAME, generate_password_hash(password))
    return password


def ensure(db: Connection, configured: str | None) -> str | None:
    """Returns a password that had to be made up, which is the only time it can be shown."""
    stored = stored_hash(db)
    if configured is None:
        return None if stored else replace(db)
    if stored is None or not check_password_hash(stored, configured):
        replace(db, configured)
    return None
