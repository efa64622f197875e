"""Publishes every project in rounds, if it is this machine's turn."""

import logging
import socket
import time
from contextlib import suppress
from functools import partial
from hashlib import sha256

from collector import times
from collector.errors import LakeUnavailableError, NotFoundError, StoreUnavailableError
from collector.lake import status
from collector.lake.destinations import destination_at
from collector.lake.engine import QueryError
from collector.lake.local import Lake
from collector.lake.publishing import publish, withdraw
from collector.project import Project
from collector.store.access.projects import retired
from collector.store.following import leases
from collector.times import SECOND

log = logging.getLogger(__name__)

REST_SECONDS = 20
RENEW_SECONDS = 5
_LEASE_SECONDS = 30


class Publisher:
    def __init__(self, lake: Lake, url: str) -> None:
        self._lake, self._url = lake, url
        self._job = f"publish:{_digest(url)}"
        # The same after a restart, which so need not wait for its own lease to run out.
        self._machine = _digest(f"{socket.gethostname()} {lake.data.resolve()}")
        self._held_until = self._stands_back_until = 0.0
        # For each deleted project that was tried, whether its copy is gone.
        self._withdrawn: dict[str, bool] = {}

    def renew(self) -> None:
        """Call this every `RENEW_SECONDS`, also during a round."""
        asked, now = time.monotonic(), times.now()
        if asked < self._stands_back_until:
            return
        until = now + _LEASE_SECONDS * SECOND
        hold = partial(leases.hold, job=self._job, machine=self._machine, now=now, until=until)
        # A SQLite database has only this machine.
        held = self._lake.database.file or self._lake.database.write(hold)
        self._held_until = asked + _LEASE_SECONDS - RENEW_SECONDS if held else 0

    def has_turn(self) -> bool:
        return time.monotonic() < self._held_until

    def round(self, projects: list[Project]) -> None:
        outcomes = [self._publish(project) for project in projects if self.has_turn()]
        if outcomes and not any(outcomes) and not self._lake.database.file:
            # Another machine may be able to reach the destination.
            self._stands_back_until = time.monotonic() + _LEASE_SECONDS + RENEW_SECONDS
            self._held_until = 0
        self._withdraw_deleted()

    def _withdraw_deleted(self) -> None:
        """After a round, which may have published a project while it was deleted."""
        with self._lake.database.read() as db:
            due = [each for each in retired(db).values() if not self._withdrawn.get(each)]
        for project_id in due:
            try:
                withdraw(destination_at(self._url, project_id))
                self._withdrawn[project_id] = True
            except OSError as error:
                if project_id not in self._withdrawn:
                    log.warning("Deleted project %s is still published: %s", project_id, error)
                self._withdrawn[project_id] = False

    def _publish(self, project: Project) -> bool:
        folder, started = self._lake.folder(project), times.now()
        before = status.last_published(folder)
        try:
            if not publish(
                self._lake, project, destination_at(self._url, project.id), self.has_turn
            ):
                return True
            outcome = status.Published(started, None)
        except NotFoundError:
            # It was deleted meanwhile.
            return True
        except (OSError, QueryError, LakeUnavailableError, StoreUnavailableError) as error:
            outcome = before._replace(problem=str(error).partition("\n")[0])
            if before.problem is None:
                log.warning("Project %s is not published for now: %s", project.id, outcome.problem)
        with suppress(OSError):
            status.note_published(folder, outcome)
        return outcome.problem is None


def _digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()[:16]
