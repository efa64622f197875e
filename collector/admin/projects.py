"""The installation's projects."""

import time

from flask import g, render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.keys import keys_page
from collector.admin.routing import all_projects, blueprint, done, field, page
from collector.errors import InvalidInputError
from collector.lake import deletion
from collector.project import Project
from collector.store.access import projects
from collector.store.events import reading as events
from collector.web.context import services

# What takes longer is left to the background.
_DELETING_SECONDS = 10


@blueprint.get("/projects")
def list_projects() -> ResponseReturnValue:
    return render_template("projects.html", projects=all_projects())


@page("GET /settings/projects")
def project_settings(_project: Project) -> ResponseReturnValue:
    return render_template("settings/projects.html", projects=all_projects())


@blueprint.post("/projects")
def create_project() -> ResponseReturnValue:
    name, others = field("name"), all_projects()
    try:
        made = services().database.write(lambda db: projects.create(db, name, times.now()))
    except InvalidInputError as error:
        return render_template("projects.html", projects=others, problem=str(error)), 400
    g.project, g.projects = made.project, [*others, made.project]
    return keys_page(made.project, new_secret=made.secret_key)


@page("GET /settings/delete")
def confirm_deletion(project: Project) -> ResponseReturnValue:
    return _deletion_page(project)


@page("POST /settings/delete")
def delete_project(project: Project) -> ResponseReturnValue:
    if field("name") != project.name:
        return _deletion_page(project, "Type the name exactly as it stands here."), 400
    steps = deletion.delete_project(services().lake, project, times.now())
    services().keyring.forget_everywhere()
    deadline = time.monotonic() + _DELETING_SECONDS
    finished = all(time.monotonic() < deadline for _ in steps)
    rest = "" if finished else " The rest of its data goes in the background."
    return done(f"The project is deleted.{rest}", "admin.list_projects")


def _deletion_page(project: Project, problem: str | None = None) -> str:
    with services().database.read() as db:
        latest = events.latest_arrivals(db, project, 1)
    return render_template("settings/delete.html", latest=latest, problem=problem)
