"""The users of the installation, and the log of what they did."""

from typing import Any

from flask import g, render_template, request
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.login import invitation_link
from collector.admin.routing import PAGE_SIZE, all_projects, arg, done, field, page, stands_for
from collector.errors import InvalidInputError
from collector.project import Project
from collector.store import audit
from collector.store.access import users
from collector.store.access.users import Role, User
from collector.web.context import public_url, services


@page("GET /settings/users")
def list_users(_project: Project) -> ResponseReturnValue:
    return _users_page()


@page("POST /settings/users")
def add_user(_project: Project) -> ResponseReturnValue:
    email = field("email")
    try:
        role, projects = _granted()
        made, token = services().database.write(
            lambda db: users.add(db, email, role, projects, times.now())
        )
    except InvalidInputError as error:
        return _users_page(problem=str(error)), 400
    return _link_page(made, token)


@page("GET /settings/users/<user_id>")
def edit_user(_project: Project, user_id: str) -> ResponseReturnValue:
    return render_template("settings/user.html", user=_colleague(user_id))


@page("POST /settings/users/<user_id>")
def save_user(_project: Project, user_id: str) -> ResponseReturnValue:
    user = _colleague(user_id)
    try:
        role, projects = _granted()
        services().database.write(lambda db: users.change(db, user, role, projects))
    except InvalidInputError as error:
        return render_template("settings/user.html", user=user, problem=str(error)), 400
    return done("The change counts from their next click.", "admin.list_users")


@page("POST /settings/users/<user_id>/link")
def invite_user(_project: Project, user_id: str) -> ResponseReturnValue:
    user = _colleague(user_id)
    token = services().database.write(lambda db: users.invite_again(db, user, times.now()))
    return _link_page(user, token)


@page("POST /settings/users/<user_id>/remove")
def remove_user(_project: Project, user_id: str) -> ResponseReturnValue:
    user = _colleague(user_id)
    services().database.write(lambda db: users.remove(db, user))
    return done("The user is removed and logged out.", "admin.list_users")


@page("GET /settings/log")
def audit_log(project: Project) -> ResponseReturnValue:
    whole = g.user.runs_installation
    with services().database.read() as db:
        found = audit.list_entries(
            db, PAGE_SIZE, arg("cursor"), project=project, with_installation=whole
        )
    return render_template("settings/log.html", found=found)


def _colleague(user_id: str) -> User:
    with services().database.read() as db:
        user = users.find(db, user_id)
    if user.id == g.user.id:
        raise InvalidInputError("Ask another admin to change your own access.")
    return user


def _granted() -> tuple[Role, list[Project] | None]:
    if field("role") not in list(Role):
        raise InvalidInputError("Choose a role: viewer or admin.")
    ticked = request.form.getlist("projects")
    some = [project for project in all_projects() if project.id in ticked]
    return Role(field("role")), None if field("reach") == "all" else some


def _link_page(user: User, token: str) -> str:
    """The link is shown in the reply to its form, since it is kept nowhere."""
    stands_for("admin.list_users")
    return _users_page(invited=user, invitation=invitation_link(public_url(), token))


def _users_page(**context: Any) -> str:
    with services().database.read() as db:
        found = users.list_users(db)
    return render_template(
        "settings/users.html", users=found, now=times.now(), days=users.INVITATION_DAYS, **context
    )
