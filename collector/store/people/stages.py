"""The stages that people have reached, as facts. A flow starts when one is first written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete

from collector.event import Event
from collector.project import Project
from collector.store.derived import Derived, Stretch
from collector.store.identity.spans import Spans
from collector.store.sql.bulk import BulkInsert, Lookup, keep_stored
from collector.store.tables.profiles import people, stages, stale_people


class Fact(NamedTuple):
    subject: str
    stage: str
    at: int


_of_subjects = Lookup(stages.c.subject)
_insert = BulkInsert(stages, keep_stored)
_delete = delete(stages).where(*(column == bindparam(f"its_{column.name}") for column in stages.c))


class Stages(Derived):
    """These tables follow the marks on people, later and in `journeys.py`."""

    TABLES = (stages, people, stale_people)

    def take(self, events: Sequence[Event]) -> None:
        """`Identity` marks their people."""

    def drop(self, stretch: Stretch) -> None:
        # Whoever stays has reached their stages already, and must not reach them again.
        if stretch.gone:
            self._remove(stages, stretch.holds(stages.c.subject, stages.c.at))


def of_people(db: Connection, project: Project, owned: Spans) -> dict[str, list[Fact]]:
    stored = defaultdict(list)
    subjects = {span.identifier for own in owned.values() for span in own}
    for fact in map(Fact._make, _of_subjects(db, project.number, subjects)):
        stored[fact.subject].append(fact)
    return {
        person: [fact for span in own for fact in stored[span.identifier] if span.covers(fact.at)]
        for person, own in owned.items()
    }


def change(db: Connection, project: Project, gone: Iterable[Fact], new: Iterable[Fact]) -> None:
    names = [f"its_{column.name}" for column in stages.c]
    if rows := [dict(zip(names, (project.number, *fact), strict=True)) for fact in gone]:
        db.execute(_delete, rows)
    _insert(db, project.number, new)
