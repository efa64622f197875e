"""Which of the machines on one database does a job that only one may do."""

from sqlalchemy import Connection

from collector.store.access import installation
from collector.store.sql import locks


def hold(db: Connection, job: str, machine: str, now: int, until: int) -> bool:
    """Takes, extends or shortens the lease, unless it is another machine's."""
    name = f"lease:{job}"
    locks.hold_topic(db, 0, name)
    expiry, _, holder = (installation.get(db, name) or "0").partition(" ")
    if holder != machine and int(expiry) > now:
        return False
    installation.put(db, name, f"{until} {machine}")
    return True
