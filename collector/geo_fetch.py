"""Fetches geo data in the background. Its state is in the database, for every worker to see."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Literal, NamedTuple

import orjson
from sqlalchemy import Connection

from collector import times
from collector.errors import OperatorError, StoreUnavailableError
from collector.ingest.geo_file import Role
from collector.ingest.geo_update import ROLES, outdated, update_geo
from collector.services import Services
from collector.store.access import installation
from collector.store.sql import locks

log = logging.getLogger(__name__)

_NAME = "geo_fetch"
_INTERRUPTED = "The download was interrupted."
# Longer than a download waits for its server.
_SILENCE = 2 * times.MINUTE
_FIRST_PAUSE = 15 * times.SECOND
_LONGEST_PAUSE = 6 * times.HOUR

State = Literal["running", "done", "failed"]


class Fetch(NamedTuple):
    state: State
    message: str
    at: int
    # Attempts since the last success, this one included.
    attempts: int = 0

    @property
    def pause(self) -> int:
        """How long after this one no fetch starts by itself."""
        return min(_FIRST_PAUSE << 2 * max(self.attempts - 1, 0), _LONGEST_PAUSE)


def latest(db: Connection, now: int) -> Fetch | None:
    if (stored := installation.get(db, _NAME)) is None:
        return None
    fetch = Fetch(*orjson.loads(stored))
    if fetch.state == "running" and fetch.at < now - _SILENCE:
        return fetch._replace(state="failed", message=_INTERRUPTED)
    return fetch


def start(services: Services, now: int) -> None:
    """Fetches both files, as the admin asked. Does nothing while a fetch is running."""
    if _claim(services, now, lambda _last: True):
        threading.Thread(target=_run, args=(services,), name="geo fetch", daemon=True).start()


def keep_fresh(services: Services, now: int, stopping: threading.Event) -> None:
    """Fetches what is missing or old, unless another worker is at it or has just tried."""

    def has_rested(last: Fetch | None) -> bool:
        return last is None or now >= last.at + last.pause

    if not (roles := outdated(services.geo.status(), now)):
        return
    # Reading first spares the writer a transaction on every round of a long pause.
    with services.database.read() as db:
        is_time = has_rested(latest(db, now))
    if is_time and _claim(services, now, has_rested):
        # One by one, so that networks neither wait for the far larger city file nor fail with it.
        _run(services, [(role,) for role in roles], stopping)


def _claim(services: Services, now: int, may_follow: Callable[[Fetch | None], bool]) -> bool:
    def claim(db: Connection) -> bool:
        locks.hold_topic(db, 0, _NAME)
        last = latest(db, now)
        if (last and last.state == "running") or not may_follow(last):
            return False
        _save(db, Fetch("running", "Starting the download…", now, last.attempts + 1 if last else 1))
        return True

    return services.database.write(claim)


def _run(
    services: Services,
    updates: Iterable[tuple[Role, ...]] = (ROLES,),
    stopping: threading.Event | None = None,
) -> None:
    reported_at = 0

    def progress(edition: str, received: int, total: int | None) -> None:
        nonlocal reported_at
        if stopping and stopping.is_set():
            raise OperatorError(_INTERRUPTED)
        if (now := times.now()) >= reported_at + times.SECOND:
            reported_at = now
            amount = f"{received / total:.0%}" if total else f"{received / 1e6:.0f} MB"
            _report(services, "running", f"Downloading the {edition} file: {amount}")

    try:
        for roles in updates:
            update_geo(services.settings, progress, roles=roles)
    except OperatorError as error:
        log.warning("%s Carrying on with the geo data at hand.", error)
        _report(services, "failed", str(error))
    else:
        _report(services, "done", "The geo data is up to date.")


def _report(services: Services, state: State, message: str) -> None:
    def report(db: Connection) -> None:
        now = times.now()
        last = latest(db, now)
        _save(db, Fetch(state, message, now, last.attempts if last and state != "done" else 0))

    with suppress(StoreUnavailableError):
        services.database.write(report)


def _save(db: Connection, fetch: Fetch) -> None:
    installation.put(db, _NAME, orjson.dumps(tuple(fetch)).decode())
