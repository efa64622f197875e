"""Group commit: request threads hand in their work, and one thread commits all that is waiting."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from sqlalchemy import Connection

from collector.errors import StoreUnavailableError
from collector.store.sql.database import Database
from collector.store.sql.locks import ProjectBusyError
from collector.store.writing.commit import Batch, Outcome, append

T = TypeVar("T")

# Waiting work is bounded, so that overload shows as a prompt 503 and not as memory.
MOST_WAITING_EVENTS = 20_000
# Keeps one transaction, and so the wait of other processes, short.
MOST_EVENTS_A_COMMIT = 2_000
GATHER_SECONDS = 0.01
QUEUE_SECONDS = 4.0
COMMIT_SECONDS = 60.0


def _closed_gate() -> threading.Lock:
    gate = threading.Lock()
    gate.acquire()
    return gate


@dataclass(eq=False, slots=True)
class _Job:
    work: Batch | Callable[[Connection], Any]
    size: int
    gate: threading.Lock = field(default_factory=_closed_gate)
    deadline: float = field(default_factory=lambda: time.monotonic() + QUEUE_SECONDS)
    result: Any = None
    committed: bool = False
    error: Exception | None = None


class Writer:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: list[_Job] = []
        self._waiting_size = 0
        self._closed = False
        # How many senders were about during the last commit, and how long that took.
        self._senders, self._last_commit_seconds = 1, 0.0
        self._changed = threading.Condition(threading.Lock())
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._thread.start()

    def commit(self, batch: Batch) -> list[Outcome]:
        """Returns once the batch is on disk. Raises StoreUnavailableError if that is unsure."""
        return cast(
            list[Outcome], self._submit(_Job(batch, len(batch.events) + len(batch.rejections)))
        )

    def run(self, work: Callable[[Connection], T], size: int = 1) -> T:
        """Commits other work with the next group. It may be called more than once, and if it
        raises, nothing of it is kept. `size` is the number of events that it holds."""
        return cast(T, self._submit(_Job(work, size)))

    def close(self) -> None:
        """Finishes what is waiting."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(COMMIT_SECONDS)

    def _submit(self, job: _Job) -> object:
        with self._changed:
            if self._closed:
                raise StoreUnavailableError("the collector is shutting down")
            if self._waiting and self._waiting_size + job.size > MOST_WAITING_EVENTS:
                raise StoreUnavailableError("too many events are waiting to be stored")
            self._waiting.append(job)
            self._waiting_size += job.size
            if len(self._waiting) == 1 or self._is_enough():
                self._changed.notify()

        if not job.gate.acquire(timeout=QUEUE_SECONDS):
            with self._changed:
                if job in self._waiting:
                    self._waiting.remove(job)
                    self._waiting_size -= job.size
                    raise StoreUnavailableError("the database is busy")
            if not job.gate.acquire(timeout=COMMIT_SECONDS):
                raise StoreUnavailableError("the database does not answer")
        if job.error is not None:
            raise job.error
        return job.result

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return
                self._gather()
            self._commit_group()

    def _commit_group(self) -> None:
        """A call of its own, so that an idle writer holds on to no events."""
        group: list[_Job] = []
        try:
            with self._database.turn_to_write():
                # Taken only now, so that all who came during the wait share the commit.
                group, started = self._take(), time.monotonic()
                for part in self._transactions(group):
                    self._commit(part)
                self._last_commit_seconds = time.monotonic() - started
        except StoreUnavailableError as error:
            group = group or self._take()
            for job in group:
                if not job.committed:
                    job.error = job.error or StoreUnavailableError(*error.args)
        self._senders = len(group) + len(self._waiting)
        self._answer(group)

    def _answer(self, group: list[_Job]) -> None:
        put_off = []
        for job in group:
            if not job.committed and job.error is None:
                if time.monotonic() < job.deadline:
                    put_off.append(job)
                    continue
                job.error = StoreUnavailableError("the project is busy")
            job.gate.release()
        if put_off:
            with self._changed:
                self._waiting += put_off
                self._waiting_size += sum(job.size for job in put_off)
                self._changed.wait(GATHER_SECONDS)

    def _gather(self) -> None:
        """Under load, waits a moment for the senders just answered to come back. A commit has a
        high fixed cost, and they would split into small groups. A lone sender never waits."""
        self._changed.wait_for(self._is_enough, min(self._last_commit_seconds, GATHER_SECONDS))

    def _is_enough(self) -> bool:
        return len(self._waiting) >= self._senders or self._waiting_size >= MOST_EVENTS_A_COMMIT

    def _take(self) -> list[_Job]:
        with self._changed:
            count = size = 0
            while count < len(self._waiting) and size < MOST_EVENTS_A_COMMIT:
                size += self._waiting[count].size
                count += 1
            group, self._waiting = self._waiting[:count], self._waiting[count:]
            self._waiting_size -= size
        return group

    def _transactions(self, group: list[_Job]) -> list[list[_Job]]:
        # On PostgreSQL, unlike work in one transaction would take row locks in no fixed order.
        return [group] if self._database.file and group else _alike(group)

    def _commit(self, jobs: list[_Job]) -> None:
        try:
            self._database.write_in_turn(lambda db: _perform(db, jobs), impatient=True)
        except ProjectBusyError:
            # Neither committed nor failed, so they queue again, behind other projects' work.
            return
        except StoreUnavailableError:
            raise
        except Exception as error:
            if len(jobs) == 1:
                jobs[0].error = error
                return
            # One job's fault must not fail its neighbours.
            self._commit(jobs[: len(jobs) // 2])
            self._commit(jobs[len(jobs) // 2 :])
        else:
            for job in jobs:
                job.committed = True


def _alike(jobs: Sequence[_Job]) -> list[list[_Job]]:
    """Batches of one project go together; any other job stands alone."""
    groups: dict[object, list[_Job]] = defaultdict(list)
    for job in jobs:
        work = job.work
        if isinstance(work, Batch):
            # A request that began before a flow did must not hide it from its neighbours.
            groups[work.project.number, work.project.triggers, work.quiet].append(job)
        else:
            groups[job].append(job)
    return list(groups.values())


def _perform(db: Connection, jobs: Sequence[_Job]) -> None:
    for alike in _alike(jobs):
        last = alike[-1].work
        if not isinstance(last, Batch):
            alike[-1].result = last(db)
            continue
        batches = [cast(Batch, job.work) for job in alike]
        events = [event for batch in batches for event in batch.events]
        refused = [rejection for batch in batches for rejection in batch.rejections]
        outcomes = append(db, Batch(last.project, events, refused, last.quiet))
        start = 0
        for job, batch in zip(alike, batches, strict=True):
            job.result = outcomes[start : start + len(batch.events)]
            start += len(batch.events)
