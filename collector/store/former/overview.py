"""A project's figures by UTC day, read from its events. `reports/` answers far faster."""

from collections import Counter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, select

from collector.identity.journey import INACTIVE, STAGES
from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.people import activity, search
from collector.store.people.dimensions import Dimension, column_of
from collector.store.tables.events import events
from collector.store.tables.identity import spans
from collector.store.tables.profiles import people
from collector.times import DAY

_AMONG_TYPE = {Dimension.NAME: "custom"} | dict.fromkeys(
    (Dimension.PAGE, Dimension.CHANNEL, Dimension.CAMPAIGN), "pageview"
)


class DayFigures(NamedTuple):
    day: int
    visitors: int
    identified: int
    events: int
    pageviews: int
    bot_events: int


class Ranked(NamedTuple):
    value: str
    amount: int
    active_ms: int


class Funnel(NamedTuple):
    visitors: int
    # How many of them got at least as far as each stage.
    reached: dict[str, int]
    inactive: int


def daily(db: Connection, project: Project, first_day: int, last_day: int) -> list[DayFigures]:
    """Call `journeys.catch_up` first."""

    def figures(day: int) -> DayFigures:
        span: dict[str, Any] = {"since": day * DAY, "until": (day + 1) * DAY, "bot": False}
        counts = (func.count().filter(test) for test in tests)
        that_day = _since(project, day, *counts).where(events.c.occurred_at < span["until"])
        return DayFigures(
            day,
            search.count(db, project, search.PeopleFilter(**span)),
            search.count(db, project, search.PeopleFilter(**span, identified=True)),
            *db.execute(that_day).one(),
        )

    tests = ~events.c.bot, ~events.c.bot & (events.c.type == "pageview"), events.c.bot
    return [figures(day) for day in range(first_day, last_day + 1)]


def funnel(db: Connection, project: Project, first_day: int) -> Funnel:
    """Of the people who were seen since then. Call `journeys.catch_up` first."""
    seen = select(spans.c.person).where(
        spans.c.project == project.number, spans.c.last_active >= first_day * DAY, spans.c.human
    )
    known = select(people.c.stage, people.c.furthest_stage).where(
        people.c.project == project.number, people.c.id.in_(seen)
    )
    rows = db.execute(known).all()
    reached = {
        stage: sum(row.furthest_stage in STAGES[place:] for row in rows)
        for place, stage in enumerate(STAGES)
        if stage != INACTIVE
    }
    visitors = db.execute(seen.with_only_columns(func.count(spans.c.person.distinct())))
    return Funnel(visitors.scalar_one(), reached, sum(row.stage == INACTIVE for row in rows))


def top(
    db: Connection, project: Project, dimension: Dimension, first_day: int, limit: int
) -> list[Ranked]:
    column = column_of(dimension)
    query = _since(project, first_day, column, func.count()).where(~events.c.bot, column != "")
    if dimension in _AMONG_TYPE:
        query = query.where(events.c.type == _AMONG_TYPE[dimension])
    if dimension is Dimension.CHANNEL:
        query = query.where(column != "internal")
    active = Counter[str | None]()
    if dimension is Dimension.PAGE:
        stays = _since(project, first_day, *events.c).where(events.c.type == "engagement")
        for event in map(from_row, db.execute(stays.where(~events.c.bot))):
            active[event.path] += activity.active_ms(event)
    rows = db.execute(query.group_by(column).order_by(func.count().desc(), column).limit(limit))
    return [Ranked(value, amount, active[value]) for value, amount in rows]


def _since(project: Project, day: int, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    return select(*columns).where(
        events.c.project == project.number, events.c.occurred_at >= day * DAY
    )
