"""A project's settings."""

from typing import Any

from flask import g, render_template
from flask.typing import ResponseReturnValue

from collector.admin.routing import blueprint, done, field, page
from collector.admin.setting_forms import SECTIONS
from collector.errors import InvalidInputError, NotFoundError
from collector.project import Project
from collector.store.access import projects
from collector.store.dialects import privy
from collector.web.context import services


@blueprint.app_template_global()
def uses_privy() -> bool:
    """What concerns Privy's API is shown only to the projects that call it."""
    with services().database.read() as db:
        return privy.was_called(db, g.project)


@page("GET /settings")
def settings(project: Project) -> ResponseReturnValue:
    return _form(project)


@page("POST /settings/name")
def rename(project: Project) -> ResponseReturnValue:
    name = field("name")
    try:
        services().database.write(lambda db: projects.rename(db, project, name))
    except InvalidInputError as error:
        return _form(project, failed="name", problem=str(error)), 400
    return done("The project is renamed.", "admin.settings")


@page("POST /settings/section/<name>")
def save_settings(project: Project, name: str) -> ResponseReturnValue:
    if (section := SECTIONS.get(name)) is None:
        raise NotFoundError("There are no such settings.")
    changes = {setting.name: setting.value_in(field(setting.name)) for setting in section.settings}
    try:
        services().keyring.change_settings(project, changes)
    except InvalidInputError as error:
        return _form(project, changes, failed=name, problem=section.in_own_words(str(error))), 400
    return done("The settings are saved.", "admin.settings", _anchor=name)


def _form(project: Project, typed: dict[str, object] | None = None, **context: Any) -> str:
    values = project.settings.as_dict() | (typed or {})
    return render_template("settings/general.html", sections=SECTIONS, values=values, **context)
