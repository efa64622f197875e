"""Reading the journal in order, and keeping it short."""

from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, exists, func, select, update

from collector.ids import time_of_arrival
from collector.project import Project
from collector.store.journal import UNPLACED, Changes, note
from collector.store.sql import locks
from collector.store.sql.citus import finish_commits
from collector.store.sql.database import Database
from collector.store.tables.journal import journal
from collector.times import DAY

# A copy that falls further behind is made anew.
KEPT_FOR = 2 * DAY
_ROWS_A_STEP = 5000
_EVENTS_A_STEP = 50_000
_PEOPLE_A_STEP = 5000


class Cursor(NamedTuple):
    """The last row that was read. After a restore, its position may be another row's."""

    position: int
    arrival: int


class Unread(NamedTuple):
    changes: Changes
    cursor: Cursor
    # No placed row is left.
    complete: bool


def place(database: Database, project: Project) -> None:
    """Afterwards, all that was committed before the call has a position."""
    with database.read() as db:
        waiting = db.scalar(select(exists().where(*_at(project, UNPLACED))))
    if waiting:
        database.write(partial(_place, project=project))


def _place(db: Connection, project: Project) -> None:
    locks.hold_topic(db, project.number, "journal")
    last = _last(db, project)
    rank = func.row_number().over(order_by=journal.c.arrival).label("rank")
    waiting = select(journal.c.arrival, rank).where(*_at(project, UNPLACED)).subquery()
    db.execute(
        update(journal)
        .where(*_at(project, UNPLACED), journal.c.arrival == waiting.c.arrival)
        .values(position=waiting.c.rank + (last.position if last else 0))
    )
    # A row with a position promises that its events can be read.
    finish_commits(db)


def end(database: Database, project: Project) -> Cursor:
    """Where a new copy starts. An empty journal gets a first row to point at."""
    while True:
        place(database, project)
        with database.read() as db:
            if last := _last(db, project):
                return last
        database.write(lambda db: note(db, project, everyone=True))


def holds(db: Connection, project: Project, cursor: Cursor) -> bool:
    """False if the row was pruned, or if the database has since been restored from before it."""
    found = db.scalar(select(journal.c.arrival).where(*_at(project, cursor.position)))
    return bool(found == cursor.arrival)


def after(db: Connection, project: Project, cursor: Cursor) -> Unread:
    """As many rows as make a short step."""
    query = select(*journal.c[1:]).where(
        journal.c.project == project.number, journal.c.position > cursor.position
    )
    rows = db.execute(query.order_by(journal.c.position).limit(_ROWS_A_STEP)).all()
    changes, events = Changes(), 0
    for position, arrival, text in rows:
        if events >= _EVENTS_A_STEP or len(changes.people) >= _PEOPLE_A_STEP:
            return Unread(changes, cursor, complete=False)
        changes.add(each := Changes.decoded(text))
        events += sum(map(len, each.events))
        cursor = Cursor(position, arrival)
    if rows:
        # This view shows their moves already. A browser that moved must not have two owners.
        for text in db.scalars(select(journal.c.changes).where(*_at(project, UNPLACED))):
            changes.people |= Changes.decoded(text).people
    return Unread(changes, cursor, complete=len(rows) < _ROWS_A_STEP)


def waiting_since(db: Connection, project: Project, cursor: Cursor) -> int | None:
    """The time of the oldest change that a copy at this cursor lacks."""
    arrivals = select(journal.c.arrival).order_by(journal.c.position, journal.c.arrival).limit(1)
    unread = journal.c.project == project.number, journal.c.position > cursor.position
    oldest = db.scalar(arrivals.where(*unread)) or db.scalar(
        arrivals.where(*_at(project, UNPLACED))
    )
    return oldest and time_of_arrival(oldest)


def prune(database: Database, project: Project, now: int) -> Iterator[None]:
    """Yields after each step. The newest old row stays: a quiet project's cursors point at it."""
    place(database, project)
    placed = journal.c.project == project.number, journal.c.position > UNPLACED
    oldest = select(journal.c.position, journal.c.arrival).where(*placed)
    while True:
        with database.read() as db:
            rows = db.execute(oldest.order_by(journal.c.position).limit(_ROWS_A_STEP)).all()
        old = list(takewhile(lambda row: time_of_arrival(row.arrival) < now - KEPT_FOR, rows))
        if len(old) < 2:
            return
        doomed = delete(journal).where(*placed, journal.c.position < old[-1].position)
        database.write(partial(Connection.execute, statement=doomed))
        yield


def _last(db: Connection, project: Project) -> Cursor | None:
    query = select(journal.c.position, journal.c.arrival).where(
        journal.c.project == project.number, journal.c.position > UNPLACED
    )
    row = db.execute(query.order_by(journal.c.position.desc()).limit(1)).first()
    return Cursor(*row) if row else None


def _at(project: Project, position: int) -> tuple[ColumnElement[bool], ...]:
    return journal.c.project == project.number, journal.c.position == position
