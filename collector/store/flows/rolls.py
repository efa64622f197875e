"""For each flow that watches a cohort, the roll of those whose being in it is no news.

A roll has pages, by the start of a person's id. The lake sums a cohort's pages in the same way, so
that only those that differ need be read.
"""

from collections.abc import Collection, Iterable

from sqlalchemy import ColumnElement, Connection, func, select

from collector.event import Event
from collector.project import Project
from collector.store.identity import spans
from collector.store.sql.bulk import BulkInsert, remove, take_new
from collector.store.sql.constructs import among
from collector.store.tables.flows import flows, rolls
from collector.triggers import COHORT

PAGE_DIGITS = 3

_add = BulkInsert(rolls, take_new)


def _of(project: Project, flow_id: str) -> ColumnElement[bool]:
    return (rolls.c.project == project.number) & (rolls.c.flow == flow_id)


def _on(people: Collection[str]) -> ColumnElement[bool]:
    pages = {person[:PAGE_DIGITS] for person in people}
    return among(rolls.c.page, pages) & among(rolls.c.person, people)


def sums(db: Connection, project: Project, flow_id: str) -> dict[str, int]:
    query = select(rolls.c.page, func.sum(rolls.c.mark)).where(_of(project, flow_id))
    return {page: int(total) for page, total in db.execute(query.group_by(rolls.c.page))}


def on_pages(db: Connection, project: Project, flow_id: str, pages: Collection[str]) -> set[str]:
    query = select(rolls.c.person).where(_of(project, flow_id), among(rolls.c.page, pages))
    return set(db.scalars(query))


def add(db: Connection, project: Project, flow_id: str, people: Iterable[str], now: int) -> None:
    # The mark is the low half of the lake's key.
    rows = ((flow_id, id_[:PAGE_DIGITS], id_, int(id_[8:16], 16), now) for id_ in people)
    _add(db, project.number, rows)


def admit(
    db: Connection, project: Project, flow_id: str, people: Collection[str], now: int
) -> list[str]:
    """Adds those who still exist. Returns those who were not on the roll under any of their ids."""
    owned = spans.of_people(db, project, people)
    had = {person: spans.ids_had(project, own) for person, own in owned.items() if own}
    sought = {id_ for ids in had.values() for id_ in ids}
    listed = set(db.scalars(select(rolls.c.person).where(_of(project, flow_id), _on(sought))))
    add(db, project, flow_id, had, now)
    return [person for person, ids in had.items() if listed.isdisjoint(ids)]


def strike(
    db: Connection, project: Project, flow_id: str, people: Collection[str], before: int
) -> None:
    """Whoever was added since `before` stays, since the caller could not know of them."""
    remove(db, project.number, rolls, rolls.c.flow == flow_id, _on(people), rolls.c.at < before)


def excuse(db: Connection, project: Project, imported: Iterable[Event], now: int) -> None:
    """An import starts no flow. Those whom it did not bring into a cohort are soon struck again."""
    if watching := [trigger.flow for trigger in project.triggers if trigger.change == COHORT]:
        ids = set(map(project.person_id_for, {e.subject for e in imported if e.subject}))
        for flow_id in watching:
            add(db, project, flow_id, ids, now)


def forget(db: Connection, project: Project, people: Collection[str]) -> None:
    every = db.scalars(select(flows.c.id).where(flows.c.project == project.number)).all()
    remove(db, project.number, rolls, among(rolls.c.flow, every), _on(people))
