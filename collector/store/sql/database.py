"""Connections and transactions, on SQLite or PostgreSQL."""

import fcntl
import sqlite3
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from collector.errors import OperatorError, StoreUnavailableError
from collector.settings import Settings
from collector.store.sql import locks

T = TypeVar("T")
Step = TypeVar("Step", bound=Callable[[Connection], None])

SQLITE_FILE = "collector.db"
LOCK_WAIT_SECONDS = 3
_ATTEMPTS = 6
_BEFORE_COMMIT, _AFTER_COMMIT = "before_commit", "after_commit"

_PRAGMAS = (
    "synchronous = FULL",
    # Erased text is overwritten, not just unlinked.
    "secure_delete = ON",
    "temp_store = MEMORY",
    # A checkpoint copies a hot page once however often it changed, so fewer of them do less work.
    "wal_autocheckpoint = 24000",
    "journal_size_limit = 134217728",
)
# The pages of a large commit must fit, or they are written several times before it ends.
_WRITERS_CACHE = "cache_size = -16000"
_ONE_VIEW = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
# A success reply means the event is on disk, whatever the server's default.
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true)"
    " WHERE current_setting('synchronous_commit') = 'off'"
)
# After a failover, the old primary answers that it is read-only. A grant may be taken back. Citus
# reports some ways of losing a worker as an internal error.
_REFUSED = {"25006", "42501", "XX000"}
# Unique violation, serialization failure, deadlock, and a lock that was not to be had.
_LOST_RACE = {"23505", "40001", "40P01", "55P03"}
_SQLITE_OUTAGES = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_NOTADB,
}


class Database:
    def __init__(self, settings: Settings) -> None:
        self.file = None if settings.database_url else settings.data / SQLITE_FILE
        self.engine = (
            _sqlite_engine(self.file) if self.file else _postgres_engine(str(settings.database_url))
        )
        # SQLite's writers take turns. One connection for them all keeps its pages and its prepared
        # statements warm, and holds them only once.
        self._writing = _sqlite_engine(self.file, writing=True) if self.file else self.engine

    def close(self) -> None:
        self.engine.dispose()
        self._writing.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view of the data. Keep it short: it holds back SQLite's checkpoints."""
        with outages_reported(), self.engine.connect() as db:
            db.exec_driver_sql("BEGIN" if self.file else _ONE_VIEW)
            yield db

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        """Queues SQLite's writers in the kernel. Its own lock has them poll, and some starve."""
        if self.file is None:
            yield
            return
        with outages_reported(), self.file.with_suffix(".lock").open("ab", buffering=0) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def write(self, work: Callable[[Connection], T]) -> T:
        """Runs `work` in a transaction, again if it loses a race, and returns after the commit."""
        with self.turn_to_write():
            return self.write_in_turn(work)

    def write_in_turn(self, work: Callable[[Connection], T], *, impatient: bool = False) -> T:
        """An impatient writer gets ProjectBusyError in place of a wait for a project."""
        with outages_reported():
            for attempt in range(_ATTEMPTS):
                try:
                    return self._attempt(
                        work, {locks.ALONE: attempt >= 2, locks.IMPATIENT: impatient}
                    )
                except locks.LostRaceError:
                    continue
                except exc.DBAPIError as error:
                    if getattr(error.orig, "sqlstate", None) not in _LOST_RACE:
                        raise
                    if attempt >= 2 and isinstance(error, exc.OperationalError):
                        raise
        raise StoreUnavailableError("other writers kept changing the same rows")

    def _attempt(self, work: Callable[[Connection], T], manner: dict[str, bool]) -> T:
        with self._writing.connect() as db:
            # On SQLite, a transaction that reads first cannot wait for the write lock later.
            db.exec_driver_sql("BEGIN IMMEDIATE" if self.file else _DURABLE)
            db.info.update(manner)
            pending: list[Callable[[], None]] = []
            db.info[_AFTER_COMMIT] = pending
            db.info[_BEFORE_COMMIT] = {}
            result = work(db)
            for step in db.info.pop(_BEFORE_COMMIT).values():
                step(db)
            db.commit()
            for action in pending:
                action()
            return result


def before_commit(db: Connection, name: Hashable, make: Callable[[], Step]) -> Step:
    """The transaction's closing step of that name, which is made when it is first asked for."""
    steps: dict[Hashable, Step] = db.info[_BEFORE_COMMIT]
    if name not in steps:
        steps[name] = make()
    return steps[name]


def after_commit(db: Connection, action: Callable[[], None]) -> None:
    """For effects outside the database, which an attempt that is rolled back must not have."""
    db.info[_AFTER_COMMIT].append(action)


@contextmanager
def outages_reported() -> Iterator[None]:
    try:
        yield
    except exc.DBAPIError as error:
        if not _is_outage(error):
            raise
        raise StoreUnavailableError(str(error.orig).strip().partition("\n")[0]) from error
    except exc.TimeoutError as error:
        raise StoreUnavailableError("all database connections are in use") from error
    except OSError as error:
        raise StoreUnavailableError(error.strerror or str(error)) from error


def _is_outage(error: exc.DBAPIError) -> bool:
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _SQLITE_OUTAGES
    refused = getattr(error.orig, "sqlstate", None) in _REFUSED
    return refused or isinstance(error, exc.OperationalError | exc.InterfaceError)


def _sqlite_engine(file: Path, *, writing: bool = False) -> Engine:
    if sqlite3.sqlite_version_info < (3, 35):
        raise OperatorError(
            f"Collector needs SQLite 3.35 or later, and this Python has {sqlite3.sqlite_version}."
        )
    engine = create_engine(
        URL.create("sqlite", database=str(file)),
        # The driver starts no transactions of its own; `Database` does.
        connect_args={
            "timeout": LOCK_WAIT_SECONDS,
            "isolation_level": None,
            "cached_statements": 400 if writing else 50,
        },
        pool_size=1 if writing else 4,
        max_overflow=0 if writing else 28,
        pool_timeout=LOCK_WAIT_SECONDS,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        for pragma in (*_PRAGMAS, _WRITERS_CACHE) if writing else _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(address: str) -> Engine:
    try:
        from collector.store.sql import postgres
    except ImportError as error:
        raise OperatorError(
            "PostgreSQL needs its driver: install the collector with the `postgres` extra."
        ) from error
    return postgres.engine_for(address, LOCK_WAIT_SECONDS)
