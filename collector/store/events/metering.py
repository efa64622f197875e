"""Usage by account, name and UTC day. It is summed here, as SQL's integers overflow."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from sqlalchemy import ColumnElement, Connection, select

from collector.event import Event
from collector.project import Project
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.events.rows import from_row
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, take_new
from collector.store.sql.constructs import among
from collector.store.tables.accounts import usage_days
from collector.store.tables.events import events as events_table
from collector.times import DAY

_API = "aira"
_save = BulkInsert(usage_days, take_new)


class Bucket(NamedTuple):
    key: str
    name: str
    day: int


class Tally(NamedTuple):
    events: int
    total: int
    highest: int
    last_at: int

    def plus(self, other: Self | None) -> "Tally":
        if other is None:
            return self
        sums = self.events + other.events, self.total + other.total
        return Tally(*sums, max(self.highest, other.highest), max(self.last_at, other.last_at))


class Metering(Derived):
    """Retention spares usage, so a day can always be counted again from its events."""

    TABLES = (usage_days,)

    def take(self, events: Sequence[Event]) -> None:
        if new := tallies_of(events):
            locks.hold_topic(self.db, self.project.number, "usage")
            days = [bucket.day for bucket in new]
            near = (
                among(usage_days.c.key, {bucket.key for bucket in new}),
                among(usage_days.c.name, {bucket.name for bucket in new}),
                usage_days.c.day.between(min(days), max(days)),
            )
            had = dict(stored_tallies(self.db, self.project, *near))
            self._write({bucket: tally.plus(had.get(bucket)) for bucket, tally in new.items()})

    def drop(self, stretch: Stretch) -> None:
        if NOBODY in stretch.subjects:
            self._remove(usage_days)
            self._write(tallies_of(metered(self.db, self.project)))

    def retake(self, events: Sequence[Event]) -> None:
        """`drop` has counted them."""

    def lose(self, events: Sequence[Event], horizon: int) -> None:
        self.revise(events)

    def revise(self, events: Sequence[Event]) -> None:
        if buckets := tallies_of(events):
            locks.hold_topic(self.db, self.project.number, "usage")
        own, rows = events_table.c, usage_days.c
        for key, name, day in buckets:
            self._remove(usage_days, rows.key == key, rows.name == name, rows.day == day)
            whose = own.account == key if key else own.account.is_(None)
            when = own.occurred_at.between(day * DAY, (day + 1) * DAY - 1)
            self._write(tallies_of(metered(self.db, self.project, whose, own.name == name, when)))

    def _write(self, tallies: dict[Bucket, Tally]) -> None:
        rows = ((*b, t.events, str(t.total), str(t.highest), t.last_at) for b, t in tallies.items())
        _save(self.db, self.project.number, rows)


def tallies_of(events: Iterable[Event]) -> dict[Bucket, Tally]:
    found: dict[Bucket, Tally] = {}
    for event in (event for event in events if event.api == _API):
        key, value = event.accounts[0] if event.accounts else "", event.properties["value"]
        bucket = Bucket(key, event.name or "", event.occurred_at // DAY)
        found[bucket] = Tally(1, value, value, event.occurred_at).plus(found.get(bucket))
    return found


def stored_tallies(
    db: Connection, project: Project, *which: ColumnElement[bool]
) -> Iterator[tuple[Bucket, Tally]]:
    query = select(*usage_days.c[1:]).where(usage_days.c.project == project.number, *which)
    for row in db.execute(query.execution_options(yield_per=2000)):
        yield Bucket(*row[:3]), Tally(*map(int, row[3:]))


def metered(db: Connection, project: Project, *which: ColumnElement[bool]) -> Iterator[Event]:
    """Usage events in order of time, and then of arrival."""
    own = events_table.c
    query = select(events_table).where(own.project == project.number, own.api == _API, *which)
    query = query.order_by(own.occurred_at, own.arrival)
    return map(from_row, db.execute(query.execution_options(yield_per=500)))
