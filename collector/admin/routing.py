"""What all pages share: the project in the address, cleaned input, headers and error pages."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import (
    Blueprint,
    Response,
    current_app,
    flash,
    g,
    redirect,
    render_template,
    request,
    url_for,
)
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from collector.decoding import clean_text
from collector.errors import (
    InvalidInputError,
    LakeUnavailableError,
    NotFoundError,
    StoreUnavailableError,
)
from collector.project import Project
from collector.store.access import projects
from collector.web.context import RETRY_AFTER, services

PREFIX = "/admin"
PAGE_SIZE = 50

blueprint = Blueprint("admin", __name__, url_prefix=PREFIX)

View = Callable[..., ResponseReturnValue]

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "X-Robots-Tag": "noindex",
}


def page(route: str) -> Callable[[View], View]:
    """Registers a view for a route such as `GET /visitors`, below a project's address.

    The view is given the project and the parts of the path. `url_for` fills in the project.
    """
    method, rule = route.split(maxsplit=1)

    def register(view: View) -> View:
        @wraps(view)
        def serve(project_id: str, **path: str) -> ResponseReturnValue:
            project = next((each for each in all_projects() if each.id == project_id), None)
            if project is None:
                raise NotFoundError("There is no such project.")
            g.project = project
            return view(project, **{name: clean_text(part) for name, part in path.items()})

        blueprint.add_url_rule(f"/projects/<project_id>{rule}", view_func=serve, methods=[method])
        return view

    return register


def all_projects() -> list[Project]:
    """Those that the user may see. To them, no other exists."""
    if "projects" not in g:
        with services().database.read() as db:
            g.projects = list(filter(g.user.sees, projects.list_projects(db)))
    return list(g.projects)


def arg(name: str) -> str | None:
    """A value of the query string, or None if it is empty."""
    return clean_text(request.args.get(name, "")) or None


def field(name: str) -> str:
    """A value of the posted form."""
    return clean_text(request.form.get(name, "")).strip()


def posted() -> dict[str, str]:
    return {name: field(name) for name in request.form}


def done(message: str, endpoint: str, **values: Any) -> ResponseReturnValue:
    """Ends an action. The message travels in the cookie, so it must hold no personal data."""
    flash(message)
    return redirect(url_for(endpoint, **values), 303)


def stands_for(endpoint: str, **values: Any) -> None:
    """Says that this reply is the page at another address, where its links and a reload go."""
    g.address = url_for(endpoint, **values)


@blueprint.url_defaults
def _add_project(endpoint: str, values: dict[str, Any]) -> None:
    if "project" in g and current_app.url_map.is_endpoint_expecting(endpoint, "project_id"):
        values.setdefault("project_id", g.project.id)


@blueprint.after_request
def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


@blueprint.get("/<path:_rest>")
def unknown(_rest: str) -> ResponseReturnValue:
    raise NotFoundError("The admin has no page at this address.")


def _error_page(title: str, message: str, status: int) -> tuple[str, int]:
    return render_template("error.html", title=title, message=message), status


@blueprint.errorhandler(InvalidInputError)
def _invalid(error: InvalidInputError) -> ResponseReturnValue:
    return _error_page("That did not work", str(error), 400)


@blueprint.errorhandler(NotFoundError)
def _not_found(error: NotFoundError) -> ResponseReturnValue:
    return _error_page("Not found", str(error), 404)


@blueprint.errorhandler(StoreUnavailableError)
def _unavailable(error: StoreUnavailableError) -> ResponseReturnValue:
    message = f"The database cannot be used just now: {error}. Try again."
    return *_error_page("Please try again", message, 503), RETRY_AFTER


@blueprint.errorhandler(LakeUnavailableError)
def _no_lake(error: LakeUnavailableError) -> ResponseReturnValue:
    return *_error_page("Please try again", f"The lake cannot be used: {error}.", 503), RETRY_AFTER


@blueprint.errorhandler(HTTPException)
def http_error(error: HTTPException) -> ResponseReturnValue:
    title = "Not for your role" if error.code == 403 else error.name.capitalize()
    return _error_page(title, error.description or "", error.code or 500)
