"""Reports that were saved by name. One is a page of the admin and the query of its address."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from collector.errors import NotFoundError
from collector.ids import new_id
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, take_new
from collector.store.tables.reports import saved_reports


class SavedReport(NamedTuple):
    name: str
    id: str
    kind: str
    query: str


_save = BulkInsert(saved_reports, take_new)


def save(db: Connection, project: Project, name: str, kind: str, query: str, now: int) -> None:
    """It replaces one of the same name."""
    _save(db, project.number, [SavedReport(name, new_id(now), kind, query)])


def list_saved(db: Connection, project: Project) -> list[SavedReport]:
    query = select(*saved_reports.c[1:]).where(saved_reports.c.project == project.number)
    return sorted(map(SavedReport._make, db.execute(query)), key=lambda each: each.name.casefold())


def remove(db: Connection, project: Project, report_id: str) -> None:
    chosen = saved_reports.c.project == project.number, saved_reports.c.id == report_id
    if not db.execute(delete(saved_reports).where(*chosen)).rowcount:
        raise NotFoundError("The project has no such saved report.")
