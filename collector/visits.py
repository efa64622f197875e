"""Groups a timeline into visits."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from collector.event import Client, Event, Geo
from collector.store.events.reading import StoredEvent
from collector.store.people.activity import is_touch
from collector.times import MINUTE

LONGEST_PAUSE = 30 * MINUTE


@dataclass
class Visit:
    """What one browser did without a long pause, and what backends sent meanwhile."""

    # Newest first.
    items: list[StoredEvent] = field(default_factory=list)

    @property
    def events(self) -> list[Event]:
        return [stored.event for stored in self.items]

    @property
    def began(self) -> int:
        return self.items[-1].event.occurred_at

    @property
    def length(self) -> int:
        return self.items[0].event.occurred_at - self.began

    @property
    def browser(self) -> str | None:
        return next(filter(None, map(_browser_of, self.events)), None)

    @property
    def client(self) -> Client | None:
        return next((event.client for event in self.events if event.client), None)

    @property
    def geo(self) -> Geo | None:
        return next((event.geo for event in self.events if event.geo), None)

    @property
    def channel(self) -> str | None:
        return next((event.channel for event in reversed(self.events) if is_touch(event)), None)

    def continues_with(self, earlier: Event) -> bool:
        browsers = {self.browser, _browser_of(earlier)} - {None}
        return self.began - earlier.occurred_at <= LONGEST_PAUSE and len(browsers) < 2


def visits_of(newest_first: Iterable[StoredEvent]) -> list[Visit]:
    visits: list[Visit] = []
    for stored in newest_first:
        if not visits or not visits[-1].continues_with(stored.event):
            visits.append(Visit())
        visits[-1].items.append(stored)
    return visits


def _browser_of(event: Event) -> str | None:
    return event.visitor_id if event.source == "client" else None
