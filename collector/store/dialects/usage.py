"""Totals of Aira's usage events. Nothing that a public key can send counts."""

from collections import deque
from functools import reduce
from itertools import chain
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.events.metering import Tally, metered, stored_tallies, tallies_of
from collector.store.sql.constructs import among
from collector.store.tables.accounts import usage_days
from collector.store.tables.events import events
from collector.times import DAY


class Usage(NamedTuple):
    count: int  # type: ignore[assignment]
    sum: int
    max: int | None
    last: int | None


def usage(
    db: Connection,
    project: Project,
    *,
    account: str | None = None,
    name: str | None = None,
    since: int = BEGINNING,
    until: int = FOREVER,
) -> Usage:
    """From `since`, up to but not including `until`. Events are read only for a part of a day."""
    of_days: list[ColumnElement[bool]] = []
    of_events: list[ColumnElement[bool]] = []
    if account is not None:
        keys = accounts.keys_of(db, project, account)
        of_days.append(among(usage_days.c.key, keys))
        of_events.append(events.c.account.in_(keys))
    if name is not None:
        of_days.append(usage_days.c.name == name)
        of_events.append(events.c.name == name)

    first, end = -(-since // DAY), until // DAY
    whole = stored_tallies(db, project, *of_days, usage_days.c.day.between(first, end - 1))
    parts = [(since, first * DAY), (end * DAY, until)] if first <= end else [(since, until)]
    rest = chain.from_iterable(
        metered(db, project, *of_events, events.c.occurred_at.between(start, stop - 1))
        for start, stop in parts
    )
    tallies = chain(tallies_of(rest).values(), (tally for _, tally in whole))
    if (some := next(tallies, None)) is None:
        return Usage(0, 0, None, None)
    tally = reduce(Tally.plus, tallies, some)
    (last,) = deque(metered(db, project, *of_events, events.c.occurred_at == tally.last_at), 1)
    return Usage(*tally[:3], last.properties["value"])


def usage_names(db: Connection, project: Project, account: str) -> list[str]:
    keys = among(usage_days.c.key, accounts.keys_of(db, project, account))
    query = select(usage_days.c.name).where(usage_days.c.project == project.number, keys)
    return sorted(db.scalars(query.distinct()))
