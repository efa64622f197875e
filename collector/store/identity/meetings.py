"""Meetings as stored: the ties along which roots are joined."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Connection, bindparam, delete, true

from collector.identity.ownership import Meeting
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, Lookup, Query, rows_of, take_new
from collector.store.sql.constructs import among
from collector.store.tables.identity import meetings

_on = Lookup(meetings.c.identifier)
_of_roots = {
    verified: [
        Query(
            rows_of(meetings)
            .where(among(end), meetings.c.verified == true() if verified else true())
            .limit(bindparam("most"))
        )
        for end in (meetings.c.first, meetings.c.second)
    ]
    for verified in (True, False)
}
_save = BulkInsert(meetings, take_new)
_delete = delete(meetings).where(*(c == bindparam(f"its_{c.name}") for c in meetings.primary_key))


def on(db: Connection, project: Project, identifiers: Collection[str]) -> dict[str, set[Meeting]]:
    found = defaultdict(set)
    for meeting in map(from_row, _on(db, project.number, identifiers)):
        found[meeting.identifier].add(meeting)
    return found


def of_roots(
    db: Connection, project: Project, roots: Collection[str], verified: bool, most: int
) -> list[Meeting]:
    """A `clusters.Reader`."""
    found = (end.run(db, project.number, keys=roots, most=most + 1) for end in _of_roots[verified])
    return [from_row(row) for rows in found for row in rows]


def change(
    db: Connection, project: Project, gone: Iterable[Meeting], new: Iterable[Meeting]
) -> None:
    names = [f"its_{column.name}" for column in meetings.c]
    if rows := [dict(zip(names, (project.number, *_row(old)), strict=True)) for old in gone]:
        db.execute(_delete, rows)
    _save(db, project.number, map(_row, new))


def from_row(row: Any) -> Meeting:
    identifier, verified, first, second, at = row
    return Meeting(identifier, at, (first, second), verified)


def _row(meeting: Meeting) -> tuple[Any, ...]:
    return meeting.identifier, meeting.verified, *meeting.roots, meeting.at
