"""Who may do what. It is read off a route's address and method, so a new route needs no entry."""

from enum import IntEnum

from flask import Response, current_app, g, request
from werkzeug.exceptions import Forbidden
from werkzeug.routing import Rule

from collector.store.access.users import User
from collector.web.downloads import is_attachment


class Level(IntEnum):
    VIEWER = 1
    ADMIN = 2
    # An admin of all projects.
    INSTALLATION = 3


# They concern the user alone, or show only what the user may see.
_FOR_EVERYONE = {
    f"admin.{name}"
    for name in ("login", "logout", "change_password", "home", "list_projects", "unknown")
}
# Pages with one of these in their address show secrets, as a webhook's URL is, or lead to a change.
_FOR_ADMINS = {"flows", "setup", "settings", "new", "edit", "join", "erase", "delete"}
# Below a project's address, yet they reach beyond it.
_FOR_THE_INSTALLATION = "/settings/users", "/settings/delete", "/setup/geo"

_REFUSALS = {
    Level.ADMIN: "A viewer can look, but not change, export or erase, nor see keys. Ask an admin.",
    Level.INSTALLATION: "Only an admin of all projects can do this.",
}


def level_of(user: User) -> Level:
    if user.runs_installation:
        return Level.INSTALLATION
    return Level.ADMIN if user.is_admin else Level.VIEWER


def level_for(rule: Rule, method: str) -> Level:
    if rule.endpoint in _FOR_EVERYONE:
        return Level.VIEWER
    _, in_project, path = rule.rule.partition("/projects/<project_id>")
    if not in_project or path.startswith(_FOR_THE_INSTALLATION):
        return Level.INSTALLATION
    only_looks = method in ("GET", "HEAD") and _FOR_ADMINS.isdisjoint(path.split("/"))
    return Level.VIEWER if only_looks else Level.ADMIN


def check_request(user: User) -> None:
    assert request.url_rule
    if (needed := level_for(request.url_rule, request.method)) > level_of(user):
        raise Forbidden(_REFUSALS[needed if user.is_admin else Level.ADMIN])


def download_refused() -> Forbidden:
    return Forbidden(_REFUSALS[Level.ADMIN])


def is_download(response: Response) -> bool:
    """Whatever is not a page, however its address looks."""
    answered = response.status_code < 300
    return answered and (response.mimetype != "text/html" or is_attachment(response))


def may(endpoint: str) -> bool:
    """For templates: whether to offer a link or a form that leads there."""
    rule = next(current_app.url_map.iter_rules(endpoint))
    return level_for(rule, "GET" if "GET" in (rule.methods or ()) else "POST") <= level_of(g.user)
