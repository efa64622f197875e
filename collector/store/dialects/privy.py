"""The transaction of a Privy request: its rate windows, its idempotency and its event."""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from collector.event import Event
from collector.identity.identifiers import strength
from collector.project import Project
from collector.store.events import tombstones
from collector.store.identity import spans
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert
from collector.store.tables.dialects import rate_windows
from collector.store.tables.events import events
from collector.store.writing import commit
from collector.store.writing.commit import Batch
from collector.times import DAY, MINUTE

_id_between = select(events.c.id).where(
    events.c.project == bindparam("owner"),
    events.c.id >= bindparam("low"),
    events.c.id < bindparam("high"),
    events.c.verified,
)
_save_windows = BulkInsert(rate_windows, lambda _, new: {"start": new.start, "used": new.used})


class Window(NamedTuple):
    length: int
    start: int
    used: int
    limit: int

    @property
    def remaining(self) -> int:
        return max(0, self.limit - self.used)

    @property
    def end(self) -> int:
        return self.start + self.length


class Verdict(NamedTuple):
    # The minute and the day.
    windows: list[Window]
    limited: bool = False
    # Of the event that was accepted with the same key before.
    first_id: str | None = None
    erased: bool = False


def record(
    db: Connection,
    project: Project,
    event: Event | None,
    key_digest: str | None,
    now: int,
    *,
    enforce: bool,
) -> Verdict:
    """Counts a request, and stores its event if it has a valid one.

    The event whose id starts with `key_digest` is the record of the request's idempotency key.
    """
    locks.hold_project(db, project.number)
    locks.hold_topic(db, project.number, "privy")
    windows = _windows(db, project, now)
    if enforce and not all(window.remaining for window in windows):
        return Verdict(windows, limited=True)
    windows = [window._replace(used=window.used + 1) for window in windows]
    _save_windows(db, project.number, [window[:3] for window in windows])

    if key_digest:
        bounds = {"owner": project.number, "low": key_digest, "high": f"{key_digest}g"}
        if first_id := db.scalar(_id_between, bounds):
            return Verdict(windows, first_id=first_id)
    if event is None:
        return Verdict(windows)
    # Asked here, so that the caller can keep the refusal under the id that it replies with.
    if any(tombstones.covered(db, project, [event])):
        return Verdict(windows, erased=True)
    commit.append(db, Batch(project, [event]))
    return Verdict(windows)


def was_called(db: Connection, project: Project) -> bool:
    windows = select(rate_windows.c.length).where(rate_windows.c.project == project.number)
    return db.scalar(windows.limit(1)) is not None


def identifier_of(db: Connection, project: Project, person_id: str, moment: int) -> str | None:
    """The subject that leads an event of that time to the person, if there is such a person."""
    person = spans.current_id(db, project, person_id)
    owned = spans.of_people(db, project, [person], telling=True).get(person, []) if person else []
    return min((s.identifier for s in owned if s.covers(moment)), key=strength, default=None)


def _windows(db: Connection, project: Project, now: int) -> list[Window]:
    query = select(*rate_windows.c[1:]).where(rate_windows.c.project == project.number)
    stored = {length: (start, used) for length, start, used in db.execute(query).all()}
    limits = {MINUTE: project.settings.privy_per_minute, DAY: project.settings.privy_per_day}
    windows = []
    for length, limit in limits.items():
        current = now - now % length
        start, used = stored.get(length, (current, 0))
        # A request that was overtaken at the turn of a window counts in the new one.
        if not current <= start <= current + length:
            start, used = current, 0
        windows.append(Window(length, start, used, limit))
    return windows
