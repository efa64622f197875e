"""Joining people, striking claims, and undoing either."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import done, field, page
from collector.admin.visitors import find_people, search_text
from collector.errors import InvalidInputError
from collector.identity.claims import Link
from collector.project import Project
from collector.store.identity import corrections, spans
from collector.store.identity.claims import StoredLink
from collector.store.people import reading as people
from collector.store.people.search import PeopleFilter
from collector.store.sql.paging import read_cursor, write_cursor
from collector.web.context import services

_CANDIDATES = 20
_MAX_REASON_LENGTH = 1000


def claim_token(claim: StoredLink) -> str:
    """Names a claim in a form, which would alter the line breaks that an id can hold."""
    return write_cursor(*claim.link)


@page("GET /people/<person_id>/join")
def choose_join(project: Project, person_id: str) -> ResponseReturnValue:
    with services().database.read() as db:
        current = spans.require_person(db, project, person_id)
        (person,) = people.load(db, project, [current], times.now())
    found = find_people(project, PeopleFilter(q=search_text()), _CANDIDATES).items
    candidates = [other for other in found if other.id != person.id]
    return render_template("people/join.html", person=person, candidates=candidates)


@page("POST /people/<person_id>/join")
def join(project: Project, person_id: str) -> ResponseReturnValue:
    both, reason = (person_id, field("other")), _reason()
    services().database.write(lambda db: corrections.join(db, project, both, reason, times.now()))
    return done("The two are now one person.", "admin.person", person_id=person_id)


@page("POST /people/<person_id>/strike")
def strike(project: Project, person_id: str) -> ResponseReturnValue:
    link, reason = _claim(), _reason()
    services().database.write(lambda db: corrections.strike(db, project, link, reason, times.now()))
    return done("The two are unlinked.", "admin.person", person_id=person_id)


@page("POST /people/<person_id>/corrections/<correction_id>/undo")
def undo(project: Project, person_id: str, correction_id: str) -> ResponseReturnValue:
    undone = services().database.write(
        lambda db: corrections.withdraw(db, project, correction_id, times.now())
    )
    return done(
        "The join is undone." if undone.type == corrections.JOIN else "They are linked again.",
        "admin.person",
        person_id=person_id,
    )


def _claim() -> Link:
    try:
        return Link(*read_cursor(field("claim"), str, str))
    except InvalidInputError:
        raise InvalidInputError("The form names no claim.") from None


def _reason() -> str | None:
    return field("reason")[:_MAX_REASON_LENGTH] or None
