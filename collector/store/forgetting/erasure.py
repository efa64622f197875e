"""Erasing a person on request."""

from functools import partial

from sqlalchemy import Connection

from collector.identity.identifiers import value_of
from collector.project import Project
from collector.store import audit
from collector.store.audit import Action
from collector.store.events import rejections, tombstones
from collector.store.forgetting import removal, wiping
from collector.store.identity import spans
from collector.store.identity.spans import Span
from collector.store.sql import locks
from collector.store.sql.database import Database

_MOST_SOUGHT = 100


def erase(database: Database, project: Project, person_id: str, now: int) -> None:
    """Works in short steps, so that ingest goes on. If cut short, a second call finishes it."""

    def begin(db: Connection) -> list[Span]:
        barred = _bar(db, project, person_id, now)
        audit.record(db, project, Action.ERASURE)
        return barred

    owned = database.write(begin)
    with database.read() as db:
        copies = rejections.naming(db, project, {span.identifier for span in owned})
    for span in owned:
        step = partial(_delete_step, project=project, span=span)
        while span.has_events and database.write(step):
            pass

    def finish(db: Connection) -> str:
        rejections.remove(db, project, copies)
        # Events may have come meanwhile.
        latest = _bar(db, project, person_id, now)
        for span in latest:
            while span.has_events and _delete_step(db, project, span):
                pass
        removal.forget_person(db, project, latest, now)
        return wiping.owe(db, now)

    texts = {value_of(span.identifier).lower() for span in owned[:_MOST_SOUGHT]}
    wiping.wipe(database, database.write(finish), texts)


def _bar(db: Connection, project: Project, person_id: str, now: int) -> list[Span]:
    """From here on, a retry of the person's events is refused."""
    locks.hold_project(db, project.number, alone=True)
    person = spans.require_person(db, project, person_id)
    owned = spans.of_people(db, project, [person])[person]
    tombstones.place(db, project, owned, now)
    return owned


def _delete_step(db: Connection, project: Project, span: Span) -> bool:
    """Returns whether there may be more."""
    locks.hold_project(db, project.number)
    erased = removal.delete_events(db, project, *removal.in_span(span))
    tombstones.bar_retries(db, project, erased)
    return len(erased) == removal.STEP
