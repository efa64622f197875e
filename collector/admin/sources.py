"""The addresses for the webhooks of Stripe, Cal.com and Calendly."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import done, field, page, stands_for
from collector.api.sources import NewSource, SourceChanges, url_of
from collector.errors import InvalidInputError
from collector.project import Project
from collector.store.access import sources
from collector.store.access.sources import Source
from collector.validation import load
from collector.web.context import services


@page("GET /settings/sources")
def list_sources(project: Project) -> ResponseReturnValue:
    return _sources_page(project)


@page("POST /settings/sources")
def add_source(project: Project) -> ResponseReturnValue:
    try:
        given = load(NewSource(), {name: field(name) for name in ("type", "name")})
    except InvalidInputError as error:
        return _sources_page(project, problem=str(error)), 400
    made = services().database.write(lambda db: sources.create(db, project, times.now(), **given))
    if made.secret:
        return _sources_page(project, new=made)
    return done("The source is added.", "admin.list_sources")


@page("POST /settings/sources/<source_id>/secret")
def set_source_secret(project: Project, source_id: str) -> ResponseReturnValue:
    try:
        given = load(SourceChanges(), {"secret": field("secret")})
    except InvalidInputError as error:
        return _sources_page(project, problem=str(error)), 400
    services().database.write(lambda db: sources.change(db, project, source_id, **given))
    return done("The signing secret is saved.", "admin.list_sources")


@page("POST /settings/sources/<source_id>/delete")
def delete_source(project: Project, source_id: str) -> ResponseReturnValue:
    services().database.write(lambda db: sources.remove(db, project, source_id))
    return done("The source is deleted.", "admin.list_sources")


def _sources_page(project: Project, new: Source | None = None, problem: str | None = None) -> str:
    """A secret that was made here is shown once, in the reply to its form."""
    stands_for("admin.list_sources")
    with services().database.read() as db:
        found = sources.list_sources(db, project)
    return render_template(
        "settings/sources.html", sources=found, url_of=url_of, new=new, problem=problem
    )
