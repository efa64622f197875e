"""Clears erased text out of SQLite's files, where deleting a row is not enough."""

import subprocess
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection, delete, select, update

from collector.errors import StoreUnavailableError
from collector.ids import new_id
from collector.store.access import installation
from collector.store.forgetting import remnants
from collector.store.sql.constructs import is_sqlite
from collector.store.sql.database import LOCK_WAIT_SECONDS, Database, outages_reported
from collector.store.tables.installation import installation as values
from collector.times import MINUTE

_OWED = "wipe_owed:"
# Longer than an erasure takes to do its own wipe.
_OVERDUE = 2 * MINUTE
_CHECKPOINT_ATTEMPTS = 6


def owe(db: Connection, now: int) -> str:
    """Notes, with the deletion, that a wipe must follow. Returns the note's name."""
    name = _OWED + new_id(now)
    if is_sqlite(db):
        installation.put(db, name, str(now))
    return name


def wipe(database: Database, note: str, texts: Collection[str]) -> None:
    """If a long read, such as a backup, is in the way, `wipe_overdue` finishes it."""
    if database.file is None:
        return
    with suppress(StoreUnavailableError, subprocess.SubprocessError, OSError):
        _clear_log(database)
        if remnants.found_in(database.file, texts):
            _rewrite_file(database)
        _settle(database, [note])


def wipe_overdue(database: Database, now: int) -> None:
    """What to look for is no longer known, so the file is rewritten in any case."""
    with database.read() as db:
        owed = db.execute(select(values).where(values.c.name.startswith(_OWED))).all()
    if any(int(note.value) < now - _OVERDUE for note in owed):
        notes = [note.name for note in owed]
        # Put off first, so that the other workers leave it to this one.
        put_off = update(values).where(values.c.name.in_(notes)).values(value=str(now))
        database.write(lambda db: db.execute(put_off))
        _clear_log(database)
        _rewrite_file(database)
        _settle(database, notes)


def _settle(database: Database, notes: list[str]) -> None:
    database.write(lambda db: db.execute(delete(values).where(values.c.name.in_(notes))))


def _rewrite_file(database: Database) -> None:
    """Ingest waits meanwhile."""
    with _alone(database, "temp_store", "FILE", usually="MEMORY") as db:
        db.exec_driver_sql("VACUUM")
    _clear_log(database)


def _clear_log(database: Database) -> None:
    """The write-ahead log still holds the pages as they were."""
    for _ in range(_CHECKPOINT_ATTEMPTS):
        # Ingest waits while this waits for readers.
        with _alone(database, "busy_timeout", 250, usually=LOCK_WAIT_SECONDS * 1000) as db:
            if not db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                return
        time.sleep(0.25)
    raise StoreUnavailableError("a long read keeps the log from being cleared")


@contextmanager
def _alone(database: Database, pragma: str, value: object, usually: object) -> Iterator[Connection]:
    """Outside a transaction, with no other writer, and with one setting changed."""
    with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
        db.exec_driver_sql(f"PRAGMA {pragma} = {value}")
        try:
            yield db
        finally:
            db.exec_driver_sql(f"PRAGMA {pragma} = {usually}")
