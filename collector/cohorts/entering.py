"""Starts the flows that watch cohorts, by holding each cohort against its flows' rolls.

Ingest has no part in it, and so "did nothing for a week" is noticed like any other entry.
"""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from collector import times
from collector.cohorts.everyone import Census
from collector.cohorts.language import Who
from collector.event import JsonObject
from collector.lake.engine import Engine
from collector.project import Project
from collector.reports.asking import LIMITS
from collector.services import Services
from collector.store.flows import cohorts, definitions, outbox, rolls
from collector.store.flows.cohorts import Cohort
from collector.store.following import leases
from collector.store.sql import locks
from collector.times import SECOND
from collector.triggers import COHORT, Trigger

_STEP = 500
# A round is followed by a rest of so many times its length, within these bounds.
_REST, _SHORTEST_REST, _LONGEST_REST = 20, 2 * SECOND, 35 * SECOND

# For each page that differs from a roll's, its members' ids with commas between.
_Pages = dict[str, str]


class _Watch(NamedTuple):
    trigger: Trigger
    cohort: Cohort


def present_members(services: Services, project: Project, who: list[JsonObject]) -> Iterator[str]:
    """To begin a roll with."""
    (pages,) = _differences(services, project, [who], [{}])
    return _ids_on(pages)


def watch(services: Services, project: Project) -> None:
    """Does a round if it is time, and no other worker is at it."""
    if not any(trigger.change == COHORT for trigger in project.triggers):
        return
    job, token, started = f"cohorts:{project.number}", secrets.token_hex(8), times.now()

    def hold(span: int) -> bool:
        now = times.now()
        return services.database.write(lambda db: leases.hold(db, job, token, now, now + span))

    if hold(_LONGEST_REST):
        notice_entries(services, project)
        hold(min(max(_REST * (times.now() - started), _SHORTEST_REST), _LONGEST_REST))


def notice_entries(services: Services, project: Project) -> None:
    started = times.now()
    with services.database.read() as db:
        every = {cohort.id: cohort for cohort in cohorts.list_cohorts(db, project)}
        watches = [
            _Watch(trigger, every[trigger.to])
            for trigger in project.triggers
            if trigger.change == COHORT and trigger.to in every
        ]
        sums = [rolls.sums(db, project, each.trigger.flow) for each in watches]
    if watches:
        found = _differences(services, project, [each.cohort.who for each in watches], sums)
        for each, pages in zip(watches, found, strict=True):
            _settle(services, project, each, pages, started)


def _differences(
    services: Services,
    project: Project,
    whos: Sequence[list[JsonObject]],
    sums: Sequence[Mapping[str, int]],
) -> list[_Pages]:
    census = Census(project, [*map(Who.from_json, whos)], times.now())
    return services.lake.ask(project, partial(_compare, census.people(), sums), LIMITS)


def _compare(people: str, sums: Sequence[Mapping[str, int]], engine: Engine) -> list[_Pages]:
    engine.run(
        f"CREATE TABLE census AS SELECT left(id, {rolls.PAGE_DIGITS}) AS page, * FROM ({people})"
    )
    found = []
    for place, known in enumerate(sums):
        members = f"FROM census WHERE meets_{place}"
        present: dict[str, int] = dict(
            engine.run(f"SELECT page, sum(person_key & 4294967295) {members} GROUP BY 1")
        )
        pages = [page for page in {*present, *known} if present.get(page) != known.get(page)]
        listed = f"""SELECT page, string_agg(id, ',') {members}
            AND page IN (SELECT unnest(string_split(?, ','))) GROUP BY 1"""
        found.append(dict.fromkeys(pages, "") | dict(engine.run(listed, ",".join(pages))))
    return found


def _ids_on(pages: _Pages) -> Iterator[str]:
    return (id_ for ids in pages.values() if ids for id_ in ids.split(","))


def _settle(services: Services, project: Project, watch: _Watch, pages: _Pages, since: int) -> None:
    flow_id, entered, left = watch.trigger.flow, list[str](), list[str]()
    for some in _steps(sorted(pages), 100):
        with services.database.read() as db:
            listed = rolls.on_pages(db, project, flow_id, some)
        present = set(_ids_on({page: pages[page] for page in some}))
        entered += present - listed
        left += listed - present

    def admit(db: Connection, people: list[str]) -> None:
        now = times.now()
        news = rolls.admit(db, project, flow_id, people, now)
        outbox.start_for_entries(db, project, watch.trigger, news, now)

    def strike(db: Connection, people: list[str]) -> None:
        rolls.strike(db, project, flow_id, people, since)

    # Those who left go last, since one who was merged is known by the id that they had.
    for work, people in (admit, entered), (strike, left):
        for step in _steps(people, _STEP):
            services.database.write(partial(_if_unchanged, project, watch, work, step))


def _if_unchanged(
    project: Project,
    watch: _Watch,
    work: Callable[[Connection, list[str]], None],
    people: list[str],
    db: Connection,
) -> None:
    """A flow or cohort that was changed during the round waits for the next."""
    locks.hold_project(db, project.number)
    definitions.hold_definitions(db, project)
    flow = definitions.find(db, project, watch.trigger.flow)
    is_watching = flow and flow.watched_cohort == watch.cohort.id and not flow.paused
    if is_watching and cohorts.find(db, project, watch.cohort.id) == watch.cohort:
        work(db, people)


def _steps(items: list[str], size: int) -> Iterator[list[str]]:
    return (items[start : start + size] for start in range(0, len(items), size))
