"""Totals of Aira's usage events. Nothing that a public key can send counts."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.events.rows import from_row
from collector.store.tables.events import events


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
    """From `since`, up to but not including `until`. Summed here, as SQL's integers overflow."""
    query = select(events).where(
        *_of(db, project, account), events.c.occurred_at.between(since, until - 1)
    )
    if name is not None:
        query = query.where(events.c.name == name)
    count = total = highest = 0
    latest = (BEGINNING, 0, 0)
    for row in db.execute(query.execution_options(yield_per=500)):
        value = from_row(row).properties["value"]
        count, total, highest = count + 1, total + value, max(highest, value)
        latest = max(latest, (row.occurred_at, row.arrival, value))
    return Usage(count, total, highest, latest[2]) if count else Usage(0, 0, None, None)


def usage_names(db: Connection, project: Project, account: str) -> list[str]:
    return sorted(db.scalars(select(events.c.name).where(*_of(db, project, account)).distinct()))


def _of(db: Connection, project: Project, account: str | None) -> list[ColumnElement[bool]]:
    conditions = [events.c.project == project.number, events.c.api == "aira"]
    if account is not None:
        conditions.append(events.c.account.in_(accounts.keys_of(db, project, account)))
    return conditions
