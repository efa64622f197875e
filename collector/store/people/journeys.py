"""Keeps the `people` table in step with the profiles.

Working out a stage reads a person's whole history, which ingest must not wait for. It only marks
the person. Marks are worked off in the background, and before any read that depends on the table.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import orjson
from sqlalchemy import Connection, delete, select

from collector.identity.journey import INACTIVE, STAGES
from collector.ids import arrivals
from collector.project import Project
from collector.store.flows import outbox
from collector.store.people import profiles, totals
from collector.store.people.profiles import Profile
from collector.store.people.totals import Dimension
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup, keep_stored
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.tables.profiles import people, stale_people
from collector.triggers import Change, Standing, journey_changes

_STEP = 200


class _Row(NamedTuple):
    id: str
    stage: str | None
    furthest_stage: str | None
    search_name: str | None
    bot: bool
    first_seen: int | None
    last_seen: int | None
    lapses_at: int | None
    # What the row has added to the totals, as a JSON list of [day, value, amount].
    days: str


_mark = BulkInsert(stale_people, keep_stored)
_rows_of = Lookup(people.c.id)
_save = BulkInsert(people, lambda _, new: {name: new[name] for name in _Row._fields[1:]})


def mark(db: Connection, project: Project, ids: Collection[str], *, quiet: bool) -> None:
    """A quiet mark is for a change that must start no flow."""
    marks = zip(arrivals(len(ids)), ids, strict=True)
    _mark(db, project.number, [(arrival, person, quiet) for arrival, person in marks])


def mark_everyone(db: Connection, project: Project) -> None:
    ids = db.scalars(select(people.c.id).where(people.c.project == project.number)).all()
    mark(db, project, ids, quiet=True)


def catch_up(database: Database, project: Project, now: int) -> None:
    """Afterwards the table shows all that was committed before the call."""
    marked_before = arrivals(1)[0]
    with database.read() as db:
        newest = db.scalar(
            select(stale_people.c.arrival)
            .where(stale_people.c.project == project.number)
            .order_by(stale_people.c.arrival.desc())
            .limit(1)
        )
        if newest is None and not _lapsed(db, project, now):
            return
    # Another machine's clock may be ahead of this one's.
    marked_before = max(marked_before, newest or 0)
    while database.write(lambda db: _work_off(db, project, marked_before, now)):
        pass


def _lapsed(db: Connection, project: Project, now: int) -> list[str]:
    due = (people.c.project == project.number) & (people.c.lapses_at <= now)
    return list(db.scalars(select(people.c.id).where(due).limit(_STEP)))


def _work_off(db: Connection, project: Project, marked_before: int, now: int) -> bool:
    """One short step. Returns whether there may be more to do."""
    locks.hold_project(db, project.number)
    locks.hold_topic(db, project.number, "journeys")
    of_project = stale_people.c.project == project.number
    oldest = db.scalars(
        select(stale_people.c.person)
        .where(of_project, stale_people.c.arrival <= marked_before)
        .order_by(stale_people.c.arrival)
        .limit(_STEP)
    ).all()
    # These people's later marks go too: the refresh that follows already shows their changes.
    marks = db.execute(
        delete(stale_people)
        .where(of_project, among(stale_people.c.person, oldest))
        .returning(stale_people.c.person, stale_people.c.quiet)
    ).all()
    lapsed = _lapsed(db, project, now)
    loud = {*lapsed, *(mark.person for mark in marks if not mark.quiet)}
    refresh(db, project, {*lapsed, *oldest}, now, loud if project.watches_people else ())
    return _STEP in (len(oldest), len(lapsed))


def refresh(
    db: Connection, project: Project, ids: Collection[str], now: int, loud: Collection[str] = ()
) -> None:
    """The changes of those who are `loud` start flows."""
    before = {row[0]: _Row(*row) for row in _rows_of(db, project.number, ids)}
    found = profiles.load(db, project, ids, now)
    after = {id_: _row(profile) for id_, profile in found.items()}
    if moved := [found[id_] for id_ in loud if _has_moved(before.get(id_), after.get(id_))]:
        outbox.start_for_people(db, project, _changes(db, project, moved, now), now)

    _save(db, project.number, [row for id_, row in after.items() if row != before.get(id_)])
    if gone := before.keys() - after.keys():
        db.execute(
            delete(people).where(people.c.project == project.number, among(people.c.id, gone))
        )

    change: Counter[totals.Bucket] = Counter()
    for sign, rows in (-1, before), (1, after):
        for row in rows.values():
            for day, value, amount in orjson.loads(row.days):
                change[Dimension.PEOPLE, day, value] += sign * amount
    totals.add(db, project, {bucket: amount for bucket, amount in change.items() if amount}, {})


def _has_moved(before: _Row | None, after: _Row | None) -> bool:
    if after is None or after.stage is None or after.bot:
        return False
    return before is None or before.stage != after.stage


def _changes(
    db: Connection, project: Project, moved: list[Profile], now: int
) -> Iterator[tuple[str, Change]]:
    """Call this while the table still has the rows of those who were joined into these people."""
    parts = {
        profile.id: [
            profile.id,
            *(project.person_id_for(s.identifier) for s in profile.spans if s.position == 0),
        ]
        for profile in moved
    }
    rows = map(_Row._make, _rows_of(db, project.number, set().union(*parts.values())))
    stood = {
        row.id: Standing(row.stage, row.furthest_stage)
        for row in rows
        if row.stage and row.furthest_stage
    }
    for profile in moved:
        before = [stood[id_] for id_ in parts[profile.id] if id_ in stood]
        for change in journey_changes(before, profile.journey, now):
            yield profile.id, change


def _row(profile: Profile) -> _Row:
    journey, active = profile.journey, sorted(profile.activity.human_days())
    adjustment = Counter(active)
    adjustment.subtract(profile.activity.rows_begun)
    days = [(day, totals.SUBJECT_ADJUSTMENT, n) for day, n in adjustment.items() if n]
    if journey.stage:
        days += [(day, totals.IDENTIFIED, 1) for day in active]
    return _Row(
        id=profile.id,
        stage=journey.stage,
        furthest_stage=max(journey.reached.keys() - {INACTIVE}, key=STAGES.index, default=None),
        search_name=profile.name and profile.name.lower()[:256],
        bot=profile.activity.bot,
        first_seen=profile.first_seen,
        last_seen=profile.last_seen,
        lapses_at=journey.lapses_at,
        days=orjson.dumps(days).decode(),
    )
