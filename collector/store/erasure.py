"""Erasing a person on request."""

import time
from functools import partial

from sqlalchemy import Connection

from collector.errors import StoreUnavailableError
from collector.identity.identifiers import EMAIL, PHONE, kind_of, value_of
from collector.project import Project
from collector.store import forgetting, locks, rejections, remnants, tombstones
from collector.store.database import Database, outages_reported
from collector.store.identity import spans
from collector.store.identity.spans import Span

_CHECKPOINT_ATTEMPTS = 10


def erase(database: Database, project: Project, person_id: str, now: int) -> None:
    """Works in short steps, so that ingest goes on. If cut short, a second call finishes it."""
    owned = database.write(lambda db: _bar(db, project, person_id, now))
    with database.read() as db:
        copies = rejections.naming(db, project, {span.identifier for span in owned})
    for span in owned:
        step = partial(_delete_step, project=project, span=span)
        while span.has_events and database.write(step) == forgetting.STEP:
            pass

    def finish(db: Connection) -> None:
        rejections.remove(db, project, copies)
        forgetting.forget_person(db, project, _bar(db, project, person_id, now), now)

    database.write(finish)
    if database.file:
        _clear_log(database)
        private = [value_of(s.identifier) for s in owned if kind_of(s.identifier) in (EMAIL, PHONE)]
        if remnants.found_in(database.file, private):
            _rewrite_file(database)
            _clear_log(database)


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


def _rewrite_file(database: Database) -> None:
    """Ingest waits meanwhile, so this is done only when a remnant was really found."""
    with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
        db.exec_driver_sql("PRAGMA temp_store = FILE")
        try:
            db.exec_driver_sql("VACUUM")
        finally:
            db.exec_driver_sql("PRAGMA temp_store = MEMORY")


def _clear_log(database: Database) -> None:
    """SQLite's write-ahead log still holds the pages as they were."""
    for _ in range(_CHECKPOINT_ATTEMPTS):
        with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
            if not db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                return
        time.sleep(0.5)
    raise StoreUnavailableError(
        "the person is erased, but a long read keeps the log from being cleared"
    )
