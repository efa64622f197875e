"""The admin's forms that have been acted on, so that none acts twice."""

from sqlalchemy import Connection, delete, insert, select

from collector.store.access import logins
from collector.store.tables.admin import sent_forms


def claim(db: Connection, digest: str, now: int) -> bool:
    """False if the form was claimed before."""
    if db.scalar(select(sent_forms.c.at).where(sent_forms.c.digest == digest)) is not None:
        return False
    # No form outlives the login that it was shown to.
    db.execute(delete(sent_forms).where(sent_forms.c.at < now - logins.LIFETIME))
    db.execute(insert(sent_forms).values(digest=digest, at=now))
    return True


def release(db: Connection, digest: str) -> None:
    db.execute(delete(sent_forms).where(sent_forms.c.digest == digest))
