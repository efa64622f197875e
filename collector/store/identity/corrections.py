"""An operator's joins and strikes. They rewrite no event, and can be withdrawn."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, or_, select, update

from collector.errors import InvalidInputError, NotFoundError
from collector.identity.claims import Link
from collector.identity.identifiers import strength
from collector.identity.ownership import BEGINNING
from collector.ids import new_id
from collector.project import Project
from collector.store import audit
from collector.store.audit import Action
from collector.store.identity import claims, incremental, marks, spans
from collector.store.sql import locks
from collector.store.sql.bulk import remove
from collector.store.sql.constructs import among
from collector.store.tables.identity import corrections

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

    @property
    def link(self) -> Link:
        return Link(identifier=self.second, subject=self.first)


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
    stored = claims.find_links(db, project, [link]).get(link)
    if stored is None:
        raise NotFoundError("That subject has made no claim on that identifier.")
    if stored.struck:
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
        audit.record(db, project, Action.CORRECTION_UNDONE, correction.id)
        _apply(db, project, correction)
    return correction


def list_corrections(db: Connection, project: Project) -> list[Correction]:
    """Newest first."""
    query = select(*corrections.c[1:]).where(corrections.c.project == project.number)
    return [Correction(*row) for row in db.execute(query.order_by(corrections.c.id.desc()))]


def _add(db: Connection, project: Project, correction: Correction) -> Correction:
    db.execute(insert(corrections).values(project=project.number, **correction._asdict()))
    action = Action.PEOPLE_JOINED if correction.type == JOIN else Action.CLAIM_STRUCK
    audit.record(db, project, action, correction.id)
    _apply(db, project, correction)
    return correction


def _apply(db: Connection, project: Project, correction: Correction) -> None:
    if correction.type == STRIKE:
        claims.set_struck(db, project, correction.link, struck=correction.withdrawn_at is None)
    changed = incremental.resettle(db, project, (correction.first, correction.second))
    marks.mark_quietly(db, project, changed)


def strike_again(db: Connection, project: Project, subjects: Collection[str]) -> None:
    """After these subjects' links were made anew. A strike goes with the last claim that it met."""
    for each in list_corrections(db, project):
        if each.type == STRIKE and each.first in subjects:
            if not claims.find_links(db, project, [each.link]):
                remove(db, project.number, corrections, corrections.c.id == each.id)
            elif each.withdrawn_at is None:
                claims.set_struck(db, project, each.link, struck=True)


def forget_joins(db: Connection, project: Project, identifiers: Collection[str]) -> set[str]:
    """Deletes the joins that name any of the identifiers. Returns all that they named."""
    ends = corrections.c.first, corrections.c.second
    theirs = delete(corrections).where(
        corrections.c.project == project.number,
        corrections.c.type == JOIN,
        or_(*(among(end, identifiers) for end in ends)),
    )
    return {identifier for row in db.execute(theirs.returning(*ends)) for identifier in row}
