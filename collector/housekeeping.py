"""Chores that every worker of a running collector does in the background."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from collector import geo_fetch, times
from collector.cohorts import entering
from collector.errors import LakeUnavailableError, StoreUnavailableError
from collector.project import Project
from collector.services import Services
from collector.store.access import projects
from collector.store.dialects import layers_replies
from collector.store.events import rejections
from collector.store.flows import definitions, deliveries, turns
from collector.store.following import entries
from collector.store.forgetting import project_removal, retention, wiping
from collector.store.people import journeys

log = logging.getLogger(__name__)

Chore = Callable[[Project], None]

# A dear round is followed by a longer rest, so that under load many changes share the next.
_REST, _LONGEST_REST = 20, 8.0


class Housekeeping:
    """Each chore is safe to run from several workers at once."""

    def __init__(self, services: Services) -> None:
        self._database, self._writer = services.database, services.writer
        self._stopping = threading.Event()
        # A thread each, so that a long purge does not hold up changes of stage.
        self._threads = [
            threading.Thread(target=self._repeat, args=chore, name="housekeeping", daemon=True)
            for chore in (
                (partial(self._for_each_project, self.update_journeys), 1.0),
                (partial(self._for_each_project, partial(entering.watch, services)), 2.0),
                (partial(self._for_each_project, self.prune), 60.0),
                (partial(self._for_each_project, self.purge), 600.0),
                (self.sweep_deleted_projects, 60.0),
            )
        ]
        if services.settings.geo_update:
            self._threads.append(
                threading.Thread(
                    target=self._keep_geo_fresh, args=(services,), name="geo update", daemon=True
                )
            )

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(5)

    def update_journeys(self, project: Project) -> None:
        # A commit of its own would hold SQLite's lock while this thread queues behind requests.
        journeys.catch_up(self._database, project, times.now(), self._writer.run)

    def prune(self, project: Project) -> None:
        for owner in project, None:
            self._database.write(partial(rejections.prune, project=owner, now=times.now()))
        self._database.write(partial(layers_replies.prune, project=project, now=times.now()))
        self._database.write(
            lambda db: turns.prune(db, project, definitions.list_flows(db, project), times.now())
        )
        wiping.wipe_overdue(self._database, times.now())
        self._pace(deliveries.prune(self._database, project, times.now()))
        self._pace(entries.prune(self._database, project, times.now()))

    def purge(self, project: Project) -> None:
        self._pace(retention.purge(self._database, project, times.now()))

    def sweep_deleted_projects(self) -> None:
        with self._database.read() as db:
            numbers = projects.retired(db)
        for number in numbers:
            self._pace(project_removal.sweep(self._database, number, times.now()))
        if numbers:
            # There may be no project left for `prune` to do it.
            wiping.wipe_overdue(self._database, times.now())

    def _keep_geo_fresh(self, services: Services) -> None:
        wait = 0.0
        while not self._stopping.wait(wait):
            wait = 5.0
            with _survived():
                geo_fetch.keep_fresh(services, times.now(), self._stopping)

    def _pace(self, steps: Iterator[None]) -> None:
        started = time.monotonic()
        for _ in steps:
            # Resting as long as the step took leaves the database to ingest half of the time.
            if self._stopping.wait(time.monotonic() - started):
                return
            started = time.monotonic()

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        wait = min(seconds, 5.0)
        while not self._stopping.wait(wait):
            started = time.thread_time()
            with _survived():
                chore()
            wait = max(seconds, min(_REST * (time.thread_time() - started), _LONGEST_REST))

    def _for_each_project(self, chore: Chore) -> None:
        with self._database.read() as db:
            every = projects.list_projects(db)
        for project in every:
            with _survived():
                chore(project)


@contextmanager
def _survived() -> Iterator[None]:
    """The next round tries again."""
    try:
        yield
    except (StoreUnavailableError, LakeUnavailableError):
        # Ingest, /healthz and the lake's process report it.
        pass
    except Exception:
        log.exception("A background chore failed.")
