"""An operator's joins and strikes. They rewrite no event, and can be withdrawn."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, insert, select, update

from collector.errors import InvalidInputError, NotFoundError
from collector.identity.claims import Link
from collector.identity.identifiers import strength
from collector.identity.ownership import BEGINNING
from collector.ids import new_id
from collector.project import Project
from collector.store.identity import incremental, spans
from collector.store.people import journeys
from collector.store.sql import locks
from collector.store.tables.identity import corrections, links

JOIN, STRIKE = "join", "strike"


class Correction(NamedTuple):
    id: str
    type: str
    # Of a strike: the subject, and the identifier that it claimed.
    first: str
    second: str
    reason: str | None
    created_at: int
    withdrawn_at: int | None = None


def join(
    db: Connection, project: Project, people: tuple[str, str], reason: str | None, now: int
) -> Correction:
    locks.hold_project(db, project.number, alone=True)
    first, second = (spans.require_person(db, project, person) for person in people)
    if first == second:
        raise InvalidInputError("These two ids are one person already.")
    owned = spans.of_people(db, project, (first, second))
    anchors = [
        min((span.identifier for span in owned[person] if span.since == BEGINNING), key=strength)
        for person in (first, second)
    ]
    return _add(db, project, Correction(new_id(now), JOIN, anchors[0], anchors[1], reason, now))


def strike(
    db: Connection, project: Project, link: Link, reason: str | None, now: int
) -> Correction:
    """Strikes every claim of the subject on the identifier, also those still to come."""
    locks.hold_project(db, project.number, alone=True)
    struck = db.scalar(select(links.c.struck).where(_is(project, link)))
    if struck is None:
        raise NotFoundError("That subject has made no claim on that identifier.")
    if struck:
        raise InvalidInputError("That claim is struck already.")
    correction = Correction(new_id(now), STRIKE, link.subject, link.identifier, reason, now)
    return _add(db, project, correction)


def withdraw(db: Connection, project: Project, correction_id: str, now: int) -> Correction:
    locks.hold_project(db, project.number, alone=True)
    chosen = (corrections.c.project == project.number) & (corrections.c.id == correction_id)
    row = db.execute(select(*corrections.c[1:]).where(chosen)).first()
    if row is None:
        raise NotFoundError("The project has no correction with that id.")
    correction = Correction(*row)
    if correction.withdrawn_at is None:
        correction = correction._replace(withdrawn_at=now)
        db.execute(update(corrections).where(chosen).values(withdrawn_at=now))
        _apply(db, project, correction)
    return correction


def list_corrections(db: Connection, project: Project) -> list[Correction]:
    """Newest first."""
    query = select(*corrections.c[1:]).where(corrections.c.project == project.number)
    return [Correction(*row) for row in db.execute(query.order_by(corrections.c.id.desc()))]


def _add(db: Connection, project: Project, correction: Correction) -> Correction:
    db.execute(insert(corrections).values(project=project.number, **correction._asdict()))
    _apply(db, project, correction)
    return correction


def _apply(db: Connection, project: Project, correction: Correction) -> None:
    changed = {correction.first, correction.second}
    if correction.type == STRIKE:
        link = Link(identifier=correction.second, subject=correction.first)
        standing = correction.withdrawn_at is None
        db.execute(update(links).where(_is(project, link)).values(struck=standing))
        changed = {link.identifier}
    journeys.mark(db, project, incremental.resettle(db, project, changed), quiet=True)


def _is(project: Project, link: Link) -> ColumnElement[bool]:
    return (
        (links.c.project == project.number)
        & (links.c.identifier == link.identifier)
        & (links.c.subject == link.subject)
    )
