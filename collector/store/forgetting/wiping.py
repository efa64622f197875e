"""Clears erased text out of SQLite's files, where deleting a row is not enough."""

import subprocess
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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
# Ingest waits for one step at most.
_PAGES_A_STEP = 16_384


def owe(db: Connection, now: int, subject: str | None = None) -> str:
    """Notes, with the deletion, that a wipe must follow. Returns the note's name."""
    name = _OWED + (subject or new_id(now))
    if is_sqlite(db):
        installation.put(db, name, str(now))
    return name


def wipe(database: Database, note: str, texts: Collection[str] = ()) -> None:
    """If a long read, such as a backup, is in the way, `wipe_overdue` finishes it."""
    if database.file is not None:
        with suppress(StoreUnavailableError, subprocess.SubprocessError, OSError):
            # Between two steps, SQLite may move a page to where the wipe has been already.
            if _wipe(database, database.file) > 1 and remnants.found_in(database.file, texts):
                _wipe(database, database.file)
            _settle(database, [note])


def wipe_overdue(database: Database, now: int) -> None:
    with database.read() as db:
        owed = db.execute(select(values).where(values.c.name.startswith(_OWED))).all()
    if database.file and any(int(note.value) < now - _OVERDUE for note in owed):
        notes = [note.name for note in owed]
        # Put off first, so that the other workers leave it to this one.
        put_off = update(values).where(values.c.name.in_(notes)).values(value=str(now))
        database.write(lambda db: db.execute(put_off))
        _wipe(database, database.file)
        _settle(database, notes)


def _settle(database: Database, notes: list[str]) -> None:
    database.write(lambda db: db.execute(delete(values).where(values.c.name.in_(notes))))


def _wipe(database: Database, file: Path) -> int:
    """Returns how many steps it took."""
    steps = 0
    while True:
        with _with_empty_log(database) as db:
            if (total := _pragma(db, "page_count")) >= remnants.MOST_PAGES:
                _rewrite_file(db)
                return 1
            db.exec_driver_sql("BEGIN IMMEDIATE")
            remnants.clear(file, range(steps * _PAGES_A_STEP, (steps + 1) * _PAGES_A_STEP))
            # A commit makes other connections drop the pages that they hold, remnants and all.
            db.exec_driver_sql(f"PRAGMA user_version = {1 - _pragma(db, 'user_version')}")
            db.commit()
        steps += 1
        if steps * _PAGES_A_STEP >= total:
            return steps


def _pragma(db: Connection, name: str) -> int:
    return int(db.exec_driver_sql(f"PRAGMA {name}").scalar_one())


def _rewrite_file(db: Connection) -> None:
    with _setting(db, "temp_store", "FILE", usually="MEMORY"):
        db.exec_driver_sql("VACUUM")
    db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")


@contextmanager
def _with_empty_log(database: Database) -> Iterator[Connection]:
    """With no other writer. The write-ahead log holds the pages as they were."""
    for _ in range(_CHECKPOINT_ATTEMPTS):
        with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
            # Ingest waits while this waits for readers.
            with _setting(db, "busy_timeout", 250, usually=LOCK_WAIT_SECONDS * 1000):
                busy = db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy
            if not busy:
                yield db
                return
        time.sleep(0.25)
    raise StoreUnavailableError("a long read keeps the log from being cleared")


@contextmanager
def _setting(db: Connection, pragma: str, value: object, usually: object) -> Iterator[None]:
    db.exec_driver_sql(f"PRAGMA {pragma} = {value}")
    try:
        yield
    finally:
        db.exec_driver_sql(f"PRAGMA {pragma} = {usually}")
