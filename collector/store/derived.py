"""What every table that is derived from events must be able to do.

Events and corrections are the truth. `writing/derived.py` lists the tables, and commit, erasure,
retention and a rebuild all walk that list.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, select

from collector.event import Event
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, remove
from collector.store.sql.constructs import among, greatest
from collector.store.tables.events import horizons

# Stands for the subject of an event that has none.
NOBODY = ""

_advance = BulkInsert(
    horizons,
    lambda stored, new: {"purged_before": greatest(*(r.purged_before for r in (stored, new)))},
)


class Stretch(NamedTuple):
    """The events of some subjects from `since`, up to but not including `until`."""

    subjects: Collection[str]
    since: int = BEGINNING
    until: int = FOREVER
    # They are gone with their person. Otherwise those that remain are about to be taken again.
    gone: bool = False

    def covers(self, moment: int) -> bool:
        return self.since <= moment < self.until

    def holds(self, subject: ColumnElement[str], at: ColumnElement[int]) -> ColumnElement[bool]:
        return among(subject, self.subjects) & at.between(self.since, self.until - 1)

    def without(self, first: int, last: int) -> tuple[int, int] | None:
        """What is still known of a first and a last time once the stretch is dropped."""
        left = [moment for moment in (first, last) if not self.covers(moment)]
        return (left[0], left[-1]) if left else None


class Derived(ABC):
    """The keeper of some tables, for one transaction. `settle` is called last."""

    TABLES: ClassVar[tuple[Table, ...]]

    def __init__(self, db: Connection, project: Project, *, quiet: bool) -> None:
        self.db, self.project = db, project
        # What changes starts no flow.
        self.quiet = quiet

    @abstractmethod
    def take(self, events: Sequence[Event]) -> None:
        """The events are new, and already stored."""

    @abstractmethod
    def drop(self, stretch: Stretch) -> None:
        """Removes what was derived from the stretch. The project is held alone."""

    def retake(self, events: Sequence[Event]) -> None:
        """The events are what remains of a stretch that was dropped."""
        self.take(events)

    def lose(self, events: Sequence[Event], horizon: int) -> None:  # noqa: B027
        """The events were deleted. What came of them outlasts them, unless removed here."""

    def revise(self, events: Sequence[Event]) -> None:  # noqa: B027
        """The events are stored, in place of earlier versions with other properties."""

    def rename(self, event: Event, new_id: str) -> None:  # noqa: B027
        """For tables that hold an event's id."""

    def settle(self) -> None:  # noqa: B027
        """Does what is best done once for all that went before."""

    def _remove(self, table: Table, *which: ColumnElement[bool]) -> None:
        remove(self.db, self.project.number, table, *which)


def horizon_of(db: Connection, project: Project) -> int:
    """The start of a UTC day. Events before it are deleted by retention, or about to be."""
    found = db.scalar(select(horizons.c.purged_before).where(horizons.c.project == project.number))
    return BEGINNING if found is None else int(found)


def advance_horizon(db: Connection, project: Project, moment: int) -> None:
    _advance(db, project.number, [(moment,)])
