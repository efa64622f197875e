"""Erasing a person."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import done, field, page
from collector.errors import InvalidInputError
from collector.lake import erasure
from collector.project import Project
from collector.store.people import reading as people
from collector.web.context import services


@page("GET /people/<person_id>/erase")
def confirm_erasure(project: Project, person_id: str) -> ResponseReturnValue:
    with services().database.read() as db:
        person = people.get(db, project, person_id, times.now())
    return render_template("people/erase.html", person=person)


@page("POST /people/<person_id>/erase")
def erase(project: Project, person_id: str) -> ResponseReturnValue:
    if not field("understood"):
        raise InvalidInputError("Tick the box to confirm the erasure.")
    erasure.erase(services().lake, project, person_id, times.now())
    return done("The person is erased.", "admin.visitors")
