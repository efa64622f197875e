"""The installation's projects."""

from flask import g, render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.keys import keys_page
from collector.admin.routing import all_projects, blueprint, field, page
from collector.errors import InvalidInputError
from collector.project import Project
from collector.store.access import projects
from collector.web.context import services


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
