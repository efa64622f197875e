"""Erasing a person on request."""

from functools import partial

from sqlalchemy import Connection

from collector.identity.identifiers import value_of
from collector.project import Project
from collector.store.events import rejections, tombstones
from collector.store.forgetting import removal as forgetting
from collector.store.forgetting import wiping
from collector.store.identity import spans
from collector.store.identity.spans import Span
from collector.store.sql import locks
from collector.store.sql.database import Database


def erase(database: Database, project: Project, person_id: str, now: int) -> None:
    """Works in short steps, so that ingest goes on. If cut short, a second call finishes it."""
    owned = database.write(lambda db: _bar(db, project, person_id, now))
    with database.read() as db:
        copies = rejections.naming(db, project, {span.identifier for span in owned})
    for span in owned:
        step = partial(_delete_step, project=project, span=span)
        while span.has_events and database.write(step) == forgetting.STEP:
            pass

    def finish(db: Connection) -> str:
        rejections.remove(db, project, copies)
        forgetting.forget_person(db, project, _bar(db, project, person_id, now), now)
        return wiping.owe(db, now)

    values = (value_of(span.identifier).lower() for span in owned)
    # A short id would be found in strangers' data too.
    contacts = {value for value in values if "@" in value or value.startswith("+")}
    wiping.wipe(database, database.write(finish), contacts)


def _bar(db: Connection, project: Project, person_id: str, now: int) -> list[Span]:
    """From here on, a retry of the person's events is refused."""
    locks.hold_project(db, project.number, alone=True)
    person = spans.require_person(db, project, person_id)
    owned = spans.of_people(db, project, [person])[person]
    tombstones.place(db, project, owned, now)
    return owned


def _delete_step(db: Connection, project: Project, span: Span) -> int:
    locks.hold_project(db, project.number)
    return forgetting.delete_events(db, project, *forgetting.in_span(span))
