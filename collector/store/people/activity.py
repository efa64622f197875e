"""What each subject did on each day, and from that what a person did."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection, select

from collector.event import Event
from collector.identity.journey import ActiveDay
from collector.project import Project
from collector.store.derived import Derived, Stretch
from collector.store.events.rows import from_row
from collector.store.identity import marks, spans
from collector.store.identity.spans import Span, Spans
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import among, greatest, least
from collector.store.tables.events import events as events_table
from collector.store.tables.profiles import days
from collector.times import DAY


class Day(NamedTuple):
    subject: str
    day: int
    bot: bool
    events: int
    active_ms: int
    first_at: int
    last_at: int
    first_touch_at: int | None
    last_touch_at: int | None
    located_at: int | None


@dataclass
class Activity:
    """A person's days. One that a subject spent with two owners is cut to this person's part."""

    days: list[Day] = field(default_factory=list)

    @property
    def event_count(self) -> int:
        return sum(day.events for day in self.days)

    @property
    def active_ms(self) -> int:
        return sum(day.active_ms for day in self.days)

    @property
    def bot(self) -> bool:
        return bool(self.days) and all(day.bot for day in self.days)

    def human_days(self) -> dict[int, ActiveDay]:
        merged: dict[int, ActiveDay] = {}
        for day in self.days:
            if not day.bot:
                first, last = merged.get(day.day, (day.first_at, day.last_at))
                merged[day.day] = ActiveDay(min(first, day.first_at), max(last, day.last_at))
        return merged


_add = BulkInsert(
    days,
    lambda stored, new: {
        **{name: stored[name] + new[name] for name in ("events", "active_ms")},
        **{name: least(stored[name], new[name]) for name in ("first_at", "first_touch_at")},
        **{
            name: greatest(stored[name], new[name])
            for name in ("last_at", "last_touch_at", "located_at")
        },
    },
)
_of_subjects = Lookup(days.c.subject)


def is_touch(event: Event) -> bool:
    """Whether the event is an arrival from outside the site."""
    return event.is_pageview and event.channel != "internal"


def active_ms(event: Event) -> int:
    return int(event.properties.get("activeTimeMs", 0)) if event.type == "engagement" else 0


class Days(Derived):
    TABLES = (days,)

    def take(self, events: Sequence[Event]) -> None:
        _add(self.db, self.project.number, _fold(events))

    def drop(self, stretch: Stretch) -> None:
        inside = days.c.day.between(stretch.since // DAY, (stretch.until - 1) // DAY)
        self._remove(days, among(days.c.subject, stretch.subjects), inside)

    def lose(self, events: Sequence[Event], horizon: int) -> None:
        if old := [e for e in events if e.identifiers and e.occurred_at < horizon]:
            # Only their days: a period that was lengthened keeps events from before the horizon.
            subjects, moments = {e.identifiers[0] for e in old}, [e.occurred_at for e in old]
            self.drop(Stretch(subjects, min(moments), max(moments) + 1))
            owned = spans.of_identifiers(self.db, self.project, subjects).values()
            known = {span.person for own in owned for span in own if span.is_known}
            marks.mark_quietly(self.db, self.project, known)


def _fold(events: Iterable[Event]) -> Iterator[Day]:
    grouped = defaultdict(list)
    for event in events:
        if event.identifiers and not event.is_passive:
            grouped[event.identifiers[0], event.occurred_at // DAY, event.is_bot].append(event)
    for key, own in grouped.items():
        own.sort(key=lambda event: event.occurred_at)
        active, first_touch, last_touch, located = 0, None, None, None
        for event in own:
            active += active_ms(event)
            if is_touch(event):
                last_touch = event.occurred_at
                first_touch = last_touch if first_touch is None else first_touch
            if event.locates_person:
                located = event.occurred_at
        first, last = own[0].occurred_at, own[-1].occurred_at
        yield Day(*key, len(own), active, first, last, first_touch, last_touch, located)


def of_people(db: Connection, project: Project, owned: Spans) -> dict[str, Activity]:
    by_subject = defaultdict(list)
    for span in (span for own in owned.values() for span in own if span.has_events):
        by_subject[span.identifier].append(span)

    found = {person: Activity() for person in owned}
    for day in map(Day._make, _of_subjects(db, project.number, by_subject)):
        for span in by_subject[day.subject]:
            activity = found[span.person]
            if span.covers(day.first_at) and span.covers(day.last_at):
                activity.days.append(day)
            elif span.since <= day.last_at and day.first_at < span.until:
                activity.days += _part_of(db, project, day, span)
    return found


def _part_of(db: Connection, project: Project, day: Day, span: Span) -> Iterator[Day]:
    first, last = max(day.first_at, span.since), min(day.last_at, span.until - 1)
    query = select(events_table).where(
        events_table.c.project == project.number,
        events_table.c.subject == day.subject,
        events_table.c.occurred_at.between(first, last),
        events_table.c.bot == day.bot,
    )
    return _fold(map(from_row, db.execute(query)))
