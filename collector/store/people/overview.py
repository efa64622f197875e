"""A project's figures for the days from `first_day` on. All are read from rollups."""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, exists, false, func, select

from collector.identity.journey import INACTIVE, STAGES
from collector.project import Project
from collector.store.people.totals import IDENTIFIED, SUBJECT_ADJUSTMENT, Dimension
from collector.store.tables.identity import spans
from collector.store.tables.profiles import days, people, totals
from collector.times import DAY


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
    subjects = Counter[int]()
    for day, count in db.execute(
        select(days.c.day, func.count())
        .where(days.c.project == project.number, days.c.bot == false(), days.c.day >= first_day)
        .group_by(days.c.day)
    ):
        subjects[day] = count

    def by_day(dimension: Dimension, value: str | None = None) -> Counter[int]:
        query = select(totals.c.day, func.sum(totals.c.amount)).group_by(totals.c.day)
        if value is not None:
            query = query.where(totals.c.value == value)
        rows = db.execute(query.where(_since(project, dimension, first_day)))
        return Counter({day: int(amount) for day, amount in rows})

    columns = (
        subjects + by_day(Dimension.PEOPLE, SUBJECT_ADJUSTMENT),
        by_day(Dimension.PEOPLE, IDENTIFIED),
        by_day(Dimension.TYPE),
        by_day(Dimension.TYPE, "pageview"),
        by_day(Dimension.BOTS),
    )
    return [
        DayFigures(day, *(column[day] for column in columns))
        for day in range(first_day, last_day + 1)
    ]


def funnel(db: Connection, project: Project, first_day: int) -> Funnel:
    """Of the people who were seen since then. Call `journeys.catch_up` first."""
    since = first_day * DAY
    seen = spans.c.project == project.number, spans.c.last_active >= since, spans.c.human
    visitors = db.scalar(select(func.count(spans.c.person.distinct())).where(*seen))
    groups = db.execute(
        select(people.c.stage, people.c.furthest_stage, func.count().label("people"))
        .where(
            people.c.project == project.number,
            people.c.last_seen >= since,
            people.c.stage.is_not(None),
            ~people.c.bot,
            exists().where(spans.c.person == people.c.id, *seen),
        )
        .group_by(people.c.stage, people.c.furthest_stage)
    ).all()
    reached = {
        stage: sum(group.people for group in groups if group.furthest_stage in STAGES[place:])
        for place, stage in enumerate(STAGES)
        if stage != INACTIVE
    }
    inactive = sum(group.people for group in groups if group.stage == INACTIVE)
    return Funnel(visitors or 0, reached, inactive)


def top(
    db: Connection, project: Project, dimension: Dimension, first_day: int, limit: int
) -> list[Ranked]:
    amount = func.sum(totals.c.amount)
    query = (
        select(totals.c.value, amount, func.sum(totals.c.active_ms))
        .where(_since(project, dimension, first_day))
        .group_by(totals.c.value)
        .having(amount > 0)
        .order_by(amount.desc(), totals.c.value)
        .limit(limit)
    )
    if dimension is Dimension.CHANNEL:
        # A step from one page of the site to another is no way of arriving.
        query = query.where(totals.c.value != "internal")
    return [Ranked(value, int(count), int(active)) for value, count, active in db.execute(query)]


def _since(project: Project, dimension: Dimension, first_day: int) -> ColumnElement[bool]:
    return (
        (totals.c.project == project.number)
        & (totals.c.dimension == dimension)
        & (totals.c.day >= first_day)
    )
