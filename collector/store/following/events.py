"""Events in bulk, each with its arrival."""

from collections.abc import Iterator, Sequence

from sqlalchemy import ColumnElement, Connection, func, select

from collector.event import Event
from collector.identity.ownership import FOREVER
from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.sql.constructs import among
from collector.store.tables.events import events

_ARRIVALS_A_QUERY = 5000
_ARRIVAL = events.c.keys().index("arrival")


def by_arrival(
    db: Connection, project: Project, arrivals: Sequence[int]
) -> Iterator[tuple[Event, int]]:
    for start in range(0, len(arrivals), _ARRIVALS_A_QUERY):
        some = arrivals[start : start + _ARRIVALS_A_QUERY]
        yield from _read(db, project, among(events.c.arrival, some))


def between(
    db: Connection, project: Project, since: int, until: int
) -> Iterator[tuple[Event, int]]:
    return _read(db, project, events.c.occurred_at.between(since, until - 1))


def time_after(db: Connection, project: Project, since: int, count: int) -> int:
    """A time with about `count` events between `since` and it. FOREVER, if no more are left."""
    query = select(events.c.occurred_at).where(
        events.c.project == project.number, events.c.occurred_at >= since
    )
    last = db.scalar(query.order_by(events.c.occurred_at).offset(count - 1).limit(1))
    return FOREVER if last is None else last + 1


def count(db: Connection, project: Project) -> int:
    return db.execute(select(func.count()).where(events.c.project == project.number)).scalar_one()


def _read(
    db: Connection, project: Project, which: ColumnElement[bool]
) -> Iterator[tuple[Event, int]]:
    query = select(events).where(events.c.project == project.number, which)
    for rows in db.execute(query.execution_options(yield_per=128)).partitions():
        for row in rows:
            yield from_row(row), row[_ARRIVAL]
