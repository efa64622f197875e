"""Limits how fast passwords can be guessed.

A sender is an address and, after a space, the name that it tries. The limit is the address's, but
a login clears only its own name's attempts, or a viewer could go on guessing the owner's password.
"""

from sqlalchemy import Connection, delete, insert, select, true

from collector.ids import new_id
from collector.store.sql import locks
from collector.store.tables.admin import login_attempts as attempts
from collector.times import MINUTE

WINDOW = 10 * MINUTE
MOST_FROM_ONE = 10
# Against guesses from many addresses at once.
MOST_FROM_ALL = 200


def wait(db: Connection, sender: str, now: int) -> int:
    """Milliseconds until the sender may try again."""
    recent = db.execute(
        select(attempts.c.sender, attempts.c.at)
        .where(attempts.c.at > now - WINDOW)
        .order_by(attempts.c.at.desc())
    ).all()
    own = [row for row in recent if row.sender.split()[0] == sender.split()[0]]
    limits = (own, MOST_FROM_ONE), (recent, MOST_FROM_ALL)
    waits = (rows[most - 1].at + WINDOW - now for rows, most in limits if len(rows) >= most)
    return max(waits, default=0)


def take(db: Connection, sender: str, now: int) -> int:
    """Counts an attempt before its password is checked, or returns how long it has to wait."""
    locks.hold_topic(db, 0, "login attempts")
    if remaining := wait(db, sender, now):
        return remaining
    db.execute(delete(attempts).where(attempts.c.at <= now - WINDOW))
    db.execute(insert(attempts).values(id=new_id(now), sender=sender, at=now))
    return 0


def clear(db: Connection, sender: str | None = None) -> None:
    """Forgets the attempts of one sender, or of all."""
    db.execute(delete(attempts).where(true() if sender is None else attempts.c.sender == sender))
