"""Fetches geo data in the background. Its state is in the database, for every worker to show."""

import threading
from contextlib import suppress
from typing import Literal, NamedTuple

import orjson
from sqlalchemy import Connection

from collector import times
from collector.errors import OperatorError, StoreUnavailableError
from collector.ingest.geo_update import update_geo
from collector.services import Services
from collector.store.access import installation
from collector.store.sql import locks

_NAME = "geo_fetch"
# Longer than a download waits for its server.
_SILENCE = 2 * times.MINUTE


class Fetch(NamedTuple):
    state: Literal["running", "done", "failed"]
    message: str
    at: int


def latest(db: Connection, now: int) -> Fetch | None:
    if (stored := installation.get(db, _NAME)) is None:
        return None
    fetch = Fetch(*orjson.loads(stored))
    if fetch.state == "running" and fetch.at < now - _SILENCE:
        return Fetch("failed", "The download was interrupted.", fetch.at)
    return fetch


def start(services: Services, now: int) -> None:
    """Does nothing while a fetch is running."""

    def claim(db: Connection) -> bool:
        locks.hold_topic(db, 0, _NAME)
        if (fetch := latest(db, now)) and fetch.state == "running":
            return False
        _save(db, Fetch("running", "Starting the download…", now))
        return True

    if services.database.write(claim):
        threading.Thread(target=_run, args=(services,), name="geo fetch", daemon=True).start()


def _run(services: Services) -> None:
    reported_at = 0

    def report(fetch: Fetch) -> None:
        with suppress(StoreUnavailableError):
            services.database.write(lambda db: _save(db, fetch))

    def progress(edition: str, received: int, total: int | None) -> None:
        nonlocal reported_at
        if (now := times.now()) >= reported_at + times.SECOND:
            reported_at = now
            amount = f"{received / total:.0%}" if total else f"{received / 1e6:.0f} MB"
            report(Fetch("running", f"Downloading the {edition} file: {amount}", now))

    try:
        update_geo(services.settings, progress)
    except OperatorError as error:
        report(Fetch("failed", str(error), times.now()))
    else:
        report(Fetch("done", "The geo data is up to date.", times.now()))


def _save(db: Connection, fetch: Fetch) -> None:
    installation.put(db, _NAME, orjson.dumps(tuple(fetch)).decode())
