"""Daily counts for the overview, kept up as events come and go."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum

from sqlalchemy import Connection, delete, func, select, tuple_

from collector.event import Event
from collector.ids import process_number
from collector.project import Project
from collector.store.derived import Derived, Stretch
from collector.store.people.activity import active_ms
from collector.store.sql.bulk import BulkInsert
from collector.store.sql.constructs import is_sqlite
from collector.store.tables.profiles import totals
from collector.times import DAY


class Dimension(StrEnum):
    """Only `BOTS` counts bots."""

    # Events, by type and by the name of a custom event.
    TYPE = "type"
    NAME = "name"
    BOTS = "bots"
    # Pageviews. A page also has its active time.
    PAGE = "page"
    CHANNEL = "channel"
    CAMPAIGN = "campaign"
    # Events that have the value.
    COUNTRY = "country"
    NETWORK = "network"
    DEVICE = "device"
    # Kept by `journeys.py`, with the two values below.
    PEOPLE = "people"


IDENTIFIED = "identified"
# Added to a day's number of subjects, this gives its number of people.
SUBJECT_ADJUSTMENT = "subject_adjustment"

# Dimension, day and value.
Bucket = tuple[str, int, str]

_MAX_VALUE_LENGTH = 256

_add = BulkInsert(
    totals, lambda stored, new: {name: stored[name] + new[name] for name in ("amount", "active_ms")}
)


class Totals(Derived):
    """They count events whoever made them, and so take no part in a rebuild."""

    TABLES = (totals,)

    def take(self, events: Sequence[Event]) -> None:
        add(self.db, self.project, *_count(events))

    def drop(self, stretch: Stretch) -> None:
        pass

    def retake(self, events: Sequence[Event]) -> None:
        pass

    def lose(self, events: Sequence[Event], horizon: int) -> None:
        take_back(self.db, self.project, events)


def take_back(db: Connection, project: Project, events: Iterable[Event]) -> None:
    """For events that are deleted or replaced. A value that nothing counts any more is removed."""
    amounts, active = _count(events)
    add(db, project, *({key: -n for key, n in each.items()} for each in (amounts, active)))
    bucket = totals.c.dimension, totals.c.day, totals.c.value
    for dimension, day in sorted({key[:2] for key in amounts}):
        of_day = (
            (totals.c.project == project.number)
            & (totals.c.dimension == dimension)
            & (totals.c.day == day)
        )
        empty = (
            select(*bucket)
            .where(of_day)
            .group_by(*bucket)
            .having(func.sum(totals.c.amount) == 0, func.sum(totals.c.active_ms) == 0)
        )
        db.execute(delete(totals).where(of_day, tuple_(*bucket).in_(empty.correlate(None))))


def add(
    db: Connection, project: Project, amounts: Mapping[Bucket, int], active: Mapping[Bucket, int]
) -> None:
    slot = 0 if is_sqlite(db) else process_number()
    _add(db, project.number, [(*key, slot, n, active.get(key, 0)) for key, n in amounts.items()])


def _count(events: Iterable[Event]) -> tuple[Counter[Bucket], Counter[Bucket]]:
    seen: list[tuple[str, int, str | None]] = []
    active: Counter[Bucket] = Counter()
    for event in events:
        day, client = event.occurred_at // DAY, event.client
        if client and client.bot:
            seen.append((Dimension.BOTS, day, client.browser or "Unknown"))
            continue
        seen += (
            (Dimension.TYPE, day, event.type),
            (Dimension.COUNTRY, day, event.geo.country if event.geo else None),
            (Dimension.NETWORK, day, event.isp.isp if event.isp else None),
            (Dimension.DEVICE, day, client.device if client else None),
        )
        if event.type == "pageview":
            utm = event.utm if event.channel != "internal" else None
            seen += (
                (Dimension.PAGE, day, event.path),
                (Dimension.CHANNEL, day, event.channel),
                (Dimension.CAMPAIGN, day, utm.get("campaign") if utm else None),
            )
        elif event.type == "custom":
            seen.append((Dimension.NAME, day, event.name))
        elif event.type == "engagement" and event.path:
            active[Dimension.PAGE, day, event.path[:_MAX_VALUE_LENGTH]] += active_ms(event)

    amounts: Counter[Bucket] = Counter(dict.fromkeys(active, 0))
    for (dimension, day, value), count in Counter(seen).items():
        if value:
            amounts[dimension, day, value[:_MAX_VALUE_LENGTH]] += count
    return amounts, active
