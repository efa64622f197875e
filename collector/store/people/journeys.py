"""Keeps the stages that people have reached, and the `people` table, in step with the profiles.

Working out a stage reads a person's whole history, which ingest must not wait for. It only marks
the person. Marks are worked off in the background, and before any read that depends on the table.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, func, select, update

from collector.folding import fold
from collector.identity.identifiers import strength
from collector.identity.journey import INACTIVE, STAGES
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store import journal
from collector.store.flows import outbox
from collector.store.identity import marks
from collector.store.people import profiles, stages
from collector.store.people.profiles import Profile
from collector.store.people.stages import Fact
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup, remove, take_new
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.tables.profiles import people, stale_people
from collector.triggers import Change, stage_changes

_STEP = 500

Write = Callable[[Callable[[Connection], None]], None]


class _Row(NamedTuple):
    id: str
    stage: str | None
    furthest_stage: str | None
    search_name: str | None
    lapses_at: int | None


_rows_of = Lookup(people.c.id)
_save = BulkInsert(people, take_new)
_marks_of = Lookup(stale_people.c.person)


def mark_everyone(db: Connection, project: Project) -> None:
    ids = db.scalars(select(people.c.id).where(people.c.project == project.number)).all()
    marks.mark_quietly(db, project, ids)
    journal.note(db, project, everyone=True)


def catch_up(database: Database, project: Project, now: int, write: Write | None = None) -> None:
    """Afterwards the tables show all that was committed before the call."""
    write = write or database.write
    of_project = stale_people.c.project == project.number
    due = select(people.c.id).where(people.c.project == project.number, people.c.lapses_at <= now)
    newest = select(func.max(stale_people.c.arrival)).where(of_project)
    while True:
        with database.read() as db:
            lapsed, last = db.scalars(due.limit(_STEP)).all(), db.scalar(newest)
        if not lapsed:
            break
        write(partial(_mark_lapsed, project=project, ids=lapsed, now=now))

    oldest = select(stale_people.c.person).where(of_project, stale_people.c.arrival <= (last or 0))
    while last is not None:
        # Read outside the write lock, since a history may be long.
        with database.read() as db:
            ids = set(db.scalars(oldest.order_by(stale_people.c.arrival).limit(_STEP)))
            if not ids:
                return
            # These people's later marks go too: their profiles already show those changes.
            seen = {arrival for arrival, *_ in _marks_of(db, project.number, ids)}
            found = profiles.load(db, project, ids, now, in_full=False)
        write(partial(_work_off, project=project, ids=ids, seen=seen, found=found, now=now))


def _hold(db: Connection, project: Project) -> None:
    locks.hold_project(db, project.number)
    locks.hold_topic(db, project.number, "journeys")


def _mark_lapsed(db: Connection, project: Project, ids: Collection[str], now: int) -> None:
    _hold(db, project)
    due = people.c.project == project.number, among(people.c.id, ids), people.c.lapses_at <= now
    marks.mark(
        db, project, dict(db.execute(select(people.c.id, people.c.lapses_at).where(*due)).all())
    )
    db.execute(update(people).where(*due).values(lapses_at=None))


def _work_off(
    db: Connection,
    project: Project,
    ids: Collection[str],
    seen: Collection[int],
    found: Mapping[str, Profile],
    now: int,
) -> None:
    """Whose marks are gone was meanwhile erased, or brought up to date by another worker."""
    _hold(db, project)
    times = defaultdict(list)
    for arrival, person, since in _marks_of(db, project.number, ids):
        if arrival in seen:
            times[person].append(since)
    taken = among(stale_people.c.person, ids), among(stale_people.c.arrival, seen)
    remove(db, project.number, stale_people, *taken)
    _write(db, project, {person: _news_since(own) for person, own in times.items()}, found, now)


def _news_since(times: Sequence[int | None]) -> int | None:
    """Beside a quiet mark, such as an import's, what was reached before the news is history."""
    loud = [since for since in times if since is not None]
    return BEGINNING if len(loud) == len(times) else min(loud, default=None)


def refresh(db: Connection, project: Project, ids: Collection[str], now: int) -> None:
    """Works off these people's marks at once, and starts no flow."""
    remove(db, project.number, stale_people, among(stale_people.c.person, ids))
    _write(
        db, project, dict.fromkeys(ids), profiles.load(db, project, ids, now, in_full=False), now
    )


def _write(
    db: Connection,
    project: Project,
    news_since: Mapping[str, int | None],
    found: Mapping[str, Profile],
    now: int,
) -> None:
    present = [found[id_] for id_ in news_since if id_ in found]
    _write_facts(db, project, present, news_since, now)
    before = {row[0]: _Row(*row) for row in _rows_of(db, project.number, news_since)}
    after = {row.id: row for row in map(_row, present) if row.stage}
    _save(db, project.number, [row for id_, row in after.items() if row != before.get(id_)])
    if gone := before.keys() - after.keys():
        remove(db, project.number, people, among(people.c.id, gone))


def _write_facts(
    db: Connection,
    project: Project,
    present: Sequence[Profile],
    news_since: Mapping[str, int | None],
    now: int,
) -> None:
    had = stages.of_people(db, project, {profile.id: profile.spans for profile in present})
    facts: set[Fact] = set()
    changes: list[tuple[str, Change]] = []
    for profile in (profile for profile in present if not profile.activity.bot):
        # A root is the person's at all times.
        subject = min((span.root for span in profile.spans), key=strength)
        facts.update(Fact(subject, *fact) for fact in profile.journey.facts.items())
        if (since := news_since[profile.id]) is not None and project.watches_people:
            known = [fact[1:] for fact in had[profile.id]]
            changes += ((profile.id, each) for each in stage_changes(known, profile.journey, since))
    stored = {fact for own in had.values() for fact in own}
    stages.change(db, project, stored - facts, facts - stored)
    outbox.start_for_people(db, project, changes, now)


def _row(profile: Profile) -> _Row:
    journey = profile.journey
    return _Row(
        id=profile.id,
        stage=journey.stage,
        furthest_stage=max(journey.reached.keys() - {INACTIVE}, key=STAGES.index, default=None),
        search_name=profile.name and fold(profile.name)[:256],
        lapses_at=journey.lapses_at,
    )
