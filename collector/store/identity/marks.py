"""Marks on people whose journey or profile may have changed, for `people/journeys.py`."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection

from collector.ids import arrivals
from collector.project import Project
from collector.store import journal
from collector.store.sql.bulk import BulkInsert, keep_stored
from collector.store.tables.profiles import stale_people

_insert = BulkInsert(stale_people, keep_stored)


def mark(db: Connection, project: Project, people: Mapping[str, int | None]) -> None:
    """Each person comes with the time of the news, or with None if it must start no flow."""
    marks = zip(arrivals(len(people)), people.items(), strict=True)
    _insert(db, project.number, [(arrival, *item) for arrival, item in marks])
    journal.note(db, project, people=people)


def mark_quietly(db: Connection, project: Project, people: Collection[str]) -> None:
    mark(db, project, dict.fromkeys(people))
