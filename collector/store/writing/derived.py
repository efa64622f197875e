"""The one list of derived tables. A new one goes into `DERIVED`, and nowhere else."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, select

from collector.event import Event
from collector.project import Project
from collector.store.accounts.billing import Billing
from collector.store.accounts.recording import Accounts
from collector.store.accounts.revenue import Revenue
from collector.store.accounts.traits import AccountTraits
from collector.store.derived import NOBODY, Derived, Stretch, horizon_of
from collector.store.events.metering import Metering
from collector.store.events.rows import from_row
from collector.store.identity.evidence import Placeholders
from collector.store.identity.recording import Identity
from collector.store.people.activity import Days
from collector.store.people.milestones import Milestones
from collector.store.people.stages import Stages
from collector.store.people.traits import Traits
from collector.store.sql.constructs import among
from collector.store.tables.events import events as events_table

# On PostgreSQL this is also the order in which writers take their locks.
DERIVED: tuple[type[Derived], ...] = (
    Identity,
    Placeholders,
    Accounts,
    Billing,
    AccountTraits,
    Revenue,
    Days,
    Traits,
    Milestones,
    Stages,
    Metering,
)
_PAGE = 1000


def take(db: Connection, project: Project, events: Sequence[Event], *, quiet: bool) -> None:
    for kind in DERIVED:
        keeper = kind(db, project, quiet=quiet)
        keeper.take(events)
        keeper.settle()


def lose(db: Connection, project: Project, events: Sequence[Event]) -> None:
    horizon = horizon_of(db, project)
    with _keepers(db, project) as keepers:
        for keeper in keepers:
            keeper.lose(events, horizon)


def revise(db: Connection, project: Project, events: Sequence[Event]) -> None:
    for kind in DERIVED:
        kind(db, project, quiet=True).revise(events)


def rename(db: Connection, project: Project, event: Event, new_id: str) -> None:
    for kind in DERIVED:
        kind(db, project, quiet=True).rename(event, new_id)


def rebuild(
    db: Connection, project: Project, subjects: Collection[str], gone: Collection[Stretch] = ()
) -> None:
    """Makes all that is derived from the subjects again, from their events that remain.

    What was derived from purged events stays, unless it is `gone`. The project must be held alone.
    """
    horizon = horizon_of(db, project)
    with _keepers(db, project) as keepers:
        for stretch in Stretch(subjects, horizon), *gone:
            for keeper in keepers:
                keeper.drop(stretch)
        for events in _events_of(db, project, subjects, horizon):
            for keeper in keepers:
                keeper.retake(events)


@contextmanager
def _keepers(db: Connection, project: Project) -> Iterator[list[Derived]]:
    keepers = [kind(db, project, quiet=True) for kind in DERIVED]
    yield keepers
    for keeper in keepers:
        keeper.settle()


def _events_of(
    db: Connection, project: Project, subjects: Collection[str], since: int
) -> Iterator[list[Event]]:
    columns = events_table.c
    query = select(events_table).where(columns.project == project.number)
    chosen = [among(columns.subject, subjects)]
    if NOBODY in subjects:
        chosen.append(columns.subject.is_(None))
    for condition in chosen:
        own = query.where(condition, columns.occurred_at >= since)
        for rows in db.execute(own.execution_options(yield_per=_PAGE)).partitions():
            yield [from_row(row) for row in rows]
