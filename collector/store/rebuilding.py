"""Makes all that is derived from a project's events again, a few subjects at a time."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy import Connection, func, select

from collector.project import Project
from collector.store import journal
from collector.store.derived import NOBODY
from collector.store.identity.checking import Progress, Report, check
from collector.store.sql import locks
from collector.store.sql.database import Database
from collector.store.tables.events import events
from collector.store.tables.identity import links, spans
from collector.store.writing import derived

__all__ = ["Progress", "Report", "check", "rebuild", "repair"]

# Ingest waits for one step at most.
_STEP = 200


def rebuild(database: Database, project: Project, progress: Progress) -> None:
    with database.read() as db:
        total = db.execute(
            select(func.count()).where(spans.c.project == project.number)
        ).scalar_one()
    subjects, done = [NOBODY], 0
    while subjects:
        database.write(partial(_step, project=project, subjects=subjects))
        done += len(subjects)
        progress(min(done, total), total)
        with database.read() as db:
            subjects = _after(db, project, subjects[-1])
    database.write(lambda db: journal.note(db, project, everyone=True))


def repair(db: Connection, project: Project, progress: Progress) -> Report:
    """Rebuilds in one transaction, and reports what differed."""
    locks.hold_project(db, project.number, alone=True)
    report = check(db, project, progress)
    for subjects in steps(db, project):
        derived.rebuild(db, project, subjects)
    journal.note(db, project, everyone=True)
    return report


def steps(db: Connection, project: Project) -> Iterator[list[str]]:
    subjects = [NOBODY]
    while subjects:
        yield subjects
        subjects = _after(db, project, subjects[-1])


def _step(db: Connection, project: Project, subjects: list[str]) -> None:
    locks.hold_project(db, project.number, alone=True)
    derived.rebuild(db, project, subjects)


def _after(db: Connection, project: Project, last: str) -> list[str]:
    """The next identifiers, also those whose span has been lost."""
    found: set[str] = set()
    for column in spans.c.identifier, links.c.identifier, events.c.subject:
        later = select(column).where(column.table.c.project == project.number, column > last)
        found.update(db.scalars(later.distinct().order_by(column).limit(_STEP)))
    return sorted(found)[:_STEP]
