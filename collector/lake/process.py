"""The lake's own process: it follows, publishes, and answers the workers (`remote.py`).

It may be killed at any moment, and so has no other way to stop.
"""

import gc
import logging
import os
import pickle
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, Listener, answer_challenge, deliver_challenge
from typing import Any

from collector import logs
from collector.errors import LakeUnavailableError, NotFoundError, StoreUnavailableError
from collector.lake import publisher
from collector.lake.folder import LAKE
from collector.lake.local import Lake
from collector.lake.remote import Door
from collector.project import Project
from collector.settings import Settings
from collector.store.access import projects
from collector.store.sql.database import Database

log = logging.getLogger(__name__)

# A query catches up for itself. This only keeps small what is left for it to do.
_FOLLOW_SECONDS = 5
_RETRY_SECONDS = 30
_QUERIES_AT_ONCE = 2
_NICENESS = 10


def main() -> None:
    """Returns when the worker that started it is gone."""
    logs.configure()
    settings: Settings
    settings, door = pickle.load(sys.stdin.buffer)
    lake = Lake(settings.data, Database(settings))
    quiet_garbage_collection()
    _repeat(_Answers(lake, door).take_one, 0)
    _repeat(_Following(lake).round, _FOLLOW_SECONDS)
    if settings.lake_url:
        _publish(lake, publisher.Publisher(lake, settings.lake_url))
    sys.stdin.buffer.read()


def quiet_garbage_collection() -> None:
    """Rows by the million make no cycles, and Python's search for them slows a rebuild."""
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)


def _give_way() -> None:
    """Ingest comes first on busy cores, but the follower must keep up with it.

    On Linux this holds for the calling thread, and for those that DuckDB starts from it.
    """
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)


def _publish(lake: Lake, sender: publisher.Publisher) -> None:
    def round_and_rest() -> None:
        if sender.has_turn():
            _give_way()
            started = time.monotonic()
            sender.round(_projects(lake))
            # So a large lake spends a third of the time on it at most.
            time.sleep(min(max(publisher.REST_SECONDS, 2 * (time.monotonic() - started)), 300))

    _repeat(sender.renew, publisher.RENEW_SECONDS)
    _repeat(round_and_rest, 0.2)


def _repeat(work: Callable[[], None], seconds: float) -> None:
    def loop() -> None:
        while True:
            try:
                work()
            except StoreUnavailableError:
                # Ingest and /healthz report it.
                time.sleep(1)
            except Exception:
                log.exception("The lake failed.")
                time.sleep(_RETRY_SECONDS)
            time.sleep(seconds)

    threading.Thread(target=loop, daemon=True).start()


def _projects(lake: Lake) -> list[Project]:
    with lake.database.read() as db:
        return projects.list_projects(db)


class _Following:
    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._checked: set[str] = set()
        self._retry_at: dict[str, float] = {}

    def round(self) -> None:
        """A step for each project in turn, so that one's rebuild holds up no other."""
        _give_way()
        self._drop_strays()
        behind = True
        while behind:
            behind = False in [self._step(project) for project in _projects(self._lake)]

    def _step(self, project: Project) -> bool:
        if time.monotonic() < self._retry_at.get(project.id, 0):
            return True
        try:
            if project.id not in self._checked:
                self._lake.check(project)
                self._checked.add(project.id)
            current = self._lake.step(project)
        except NotFoundError:
            # It was deleted meanwhile.
            return True
        except LakeUnavailableError as error:
            if project.id not in self._retry_at:
                log.warning("The lake of project %s stands still: %s.", project.id, error)
            self._retry_at[project.id] = time.monotonic() + _RETRY_SECONDS
            return True
        self._retry_at.pop(project.id, None)
        return current

    def _drop_strays(self) -> None:
        """The lakes of deleted projects, and of another database, which no erasure reaches."""
        found = {lock.parent for lock in self._lake.data.glob(f"{LAKE}/*/writer.lock")}
        known = {project.id for project in _projects(self._lake)}
        for stray in (path for path in found if path.name not in known):
            shutil.rmtree(stray, ignore_errors=True)


class _Answers:
    def __init__(self, lake: Lake, door: Door) -> None:
        self._lake, self._key = lake, bytes.fromhex(door.key)
        self._listener = Listener(door.address, "AF_UNIX", backlog=64)
        self._queries = threading.Semaphore(_QUERIES_AT_ONCE)

    def take_one(self) -> None:
        threading.Thread(target=self._answer, args=(self._listener.accept(),), daemon=True).start()

    def _answer(self, caller: "Connection[object, Any]") -> None:
        with caller, suppress(OSError, EOFError, AuthenticationError):
            deliver_challenge(caller, self._key)
            answer_challenge(caller, self._key)
            method, arguments = caller.recv()
            _give_way()
            try:
                with self._queries if method is Lake.ask else nullcontext():
                    caller.send((method(self._lake, *arguments), None))
            except Exception as error:
                caller.send((None, error))
