"""What an account's members did, under any of their identifiers."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Double, Select, case, cast, func, select

from collector.project import Project
from collector.store.accounts.reading import members_join
from collector.store.accounts.revenue import NO_ACCOUNT, UNIT
from collector.store.sql.constructs import among
from collector.store.tables.accounts import accounts, revenue
from collector.store.tables.identity import spans
from collector.store.tables.profiles import days

_own = spans.alias("own")


def _of_members(
    project: Project, wanted: Collection[str], *columns: ColumnElement[Any]
) -> Select[*tuple[Any, ...]]:
    """A row for each account and each span of its members, `_own`."""
    members = (
        select(accounts.c.account, spans.c.person)
        .select_from(members_join())
        .where(accounts.c.project == project.number, among(accounts.c.account, wanted))
        .distinct()
        .subquery()
    )
    theirs = (_own.c.project == project.number) & (_own.c.person == members.c.person)
    # An outer join keeps SQLite from starting at the spans of everybody.
    return select(members.c.account, *columns).select_from(members.outerjoin(_own, theirs))


def _days(project: Project, column: ColumnElement[int]) -> Select[int]:
    of_span = days.c.project == project.number, days.c.subject == _own.c.identifier
    return select(column).where(*of_span, ~days.c.bot).limit(1)


def last_active(db: Connection, project: Project, wanted: Collection[str]) -> dict[str, int]:
    # Of a day on which a browser changed hands, only the ends are known.
    end = case((days.c.last_at < _own.c.until, days.c.last_at), else_=days.c.first_at)
    latest = _days(project, end).where(end.between(_own.c.since, _own.c.until - 1))
    query = _of_members(
        project, wanted, func.max(latest.order_by(days.c.day.desc()).scalar_subquery())
    )
    return {key: at for key, at in db.execute(query.group_by("account")) if at is not None}


def first_touches(
    db: Connection, project: Project, wanted: Collection[str]
) -> dict[str, tuple[int, str]]:
    """The time and subject of the earliest arrival."""
    at = days.c.first_touch_at
    first = _days(project, at).where(at.between(_own.c.since, _own.c.until - 1))
    first = first.order_by(days.c.day)
    rows = db.execute(_of_members(project, wanted, first.scalar_subquery(), _own.c.identifier))
    touches = sorted((row for row in rows if row[1] is not None), reverse=True)
    return {account: (moment, subject) for account, moment, subject in touches}


def revenue_of(
    db: Connection, project: Project, wanted: Collection[str]
) -> dict[str, dict[str, float]]:
    """By currency: of the events that name the account, and of its members' that name none."""
    sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for query in _revenue_queries(project, wanted):
        counted = query.where(revenue.c.verified) if project.settings.strict else query
        for account, currency, amount in db.execute(counted.group_by("account", "currency")):
            if amount is not None:
                sums[account][currency] += amount
    return {key: {c: own[c] / UNIT for c in sorted(own)} for key, own in sums.items()}


def _revenue_queries(
    project: Project, wanted: Collection[str]
) -> Iterator[Select[*tuple[Any, ...]]]:
    # A sum of integers could overflow.
    columns = revenue.c.currency, func.sum(cast(revenue.c.amount, Double))
    of_project = revenue.c.project == project.number
    yield (
        select(accounts.c.account, *columns)
        .outerjoin(revenue, of_project & (revenue.c.key == accounts.c.key))
        .where(accounts.c.project == project.number, among(accounts.c.account, wanted))
    )
    yield _of_members(project, wanted, *columns).outerjoin(
        revenue,
        of_project
        & (revenue.c.key == NO_ACCOUNT)
        & (revenue.c.subject == _own.c.identifier)
        & revenue.c.at.between(_own.c.since, _own.c.until - 1),
    )
