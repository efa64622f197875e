"""Copies events from the database into the lake."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain

from sqlalchemy import Connection

from collector.event import Event
from collector.identity.ownership import FOREVER
from collector.lake import rows
from collector.lake.parts import FULL_WEIGHT, Parts
from collector.lake.staging import Staged
from collector.lake.workbench import Workbench
from collector.store.following import events

_EVENTS_A_READ = 5000
_READS_A_STEP = 80


class EventCopier:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._arrivals: list[int] = []
        self._fresh: list[Staged] = []
        # Whom the events that were read are about.
        self.subjects: set[str] = set()
        self.account_keys: set[str] = set()

    @property
    def _parts(self) -> Parts:
        return Parts(self._bench.folder, self._bench.engine, self._bench.manifest)

    def read(self, db: Connection, changed: Iterable[range]) -> None:
        self._arrivals = sorted(set(chain.from_iterable(changed)))
        self._fresh = list(self._in_parts(self._changed_events(db)))

    def write(self) -> None:
        """Replaces the events of the arrivals that were read. Some are gone, and most are new."""
        self._parts.remove(self._arrivals)
        for staged in self._fresh:
            self._parts.add(staged)

    def fill(self) -> None:
        """DuckDB writes one part while Python reads the next."""
        add = self._parts.add
        with ThreadPoolExecutor(1) as writer, closing(self._older_events()) as older:
            written = [writer.submit(add, staged) for staged in self._in_parts(older)]
        for each in written:
            each.result()

    def compact(self) -> None:
        self._parts.compact()

    def _changed_events(self, db: Connection) -> Iterator[tuple[Event, int]]:
        for event, arrival in events.by_arrival(db, self._bench.project, self._arrivals):
            self.subjects.update(event.identifiers[:1])
            self.account_keys.update(event.accounts)
            # Filling will come to the others.
            if event.occurred_at < self._bench.manifest.filled_until:
                yield event, arrival

    def _older_events(self) -> Generator[tuple[Event, int], None, None]:
        project, manifest = self._bench.project, self._bench.manifest
        for _ in range(_READS_A_STEP):
            if (since := manifest.filled_until) == FOREVER:
                return
            with self._bench.read() as db:
                until = events.time_after(db, project, since, _EVENTS_A_READ)
                yield from events.between(db, project, since, until)
            manifest.filled_until = until

    def _in_parts(self, found: Iterable[tuple[Event, int]]) -> Iterator[Staged]:
        """By weight, which bounds DuckDB's memory however large the events are."""
        waiting = rows.event_rows(self._bench.project, found)
        for first in waiting:
            staged = self._bench.staged(rows.EVENT_ROW)
            staged.add(chain([first], waiting), up_to=FULL_WEIGHT)
            yield staged
