"""What stands around every page and action: the login, the role, and the form's token."""

import secrets
from contextlib import ExitStack, suppress
from hashlib import sha256

from flask import Response, flash, g, make_response, redirect, request, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import ValidationError, generate_csrf, validate_csrf
from werkzeug.exceptions import BadRequest

from collector import times
from collector.admin import permissions
from collector.admin.login import current_user, within_admin
from collector.admin.routing import blueprint, http_error
from collector.errors import StoreUnavailableError
from collector.store import audit
from collector.store.access import sent_forms
from collector.web.context import services
from collector.web.downloads import record_download
from collector.web.form import take_form

_NONCE_MARK = "~"


@blueprint.app_template_global("csrf_token")
def form_token() -> str:
    """Proves that a form is ours, and differs each time that one is shown."""
    return f"{generate_csrf()}{_NONCE_MARK}{secrets.token_hex(8)}"


@blueprint.before_request
def _admit() -> ResponseReturnValue | None:
    g.user = user = current_user()
    logging_in = request.endpoint == "admin.login"
    if user:
        permissions.check_request(user)
        g.acting = ExitStack()
        g.acting.enter_context(audit.acting(user.email))
    elif not logging_in:
        wanted = request.script_root + request.full_path.removesuffix("?")
        returns = request.method == "GET" and request.endpoint != "admin.home"
        return redirect(url_for("admin.login", next=wanted if returns else None), 303)
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return None

    take_form(request, logged_in=user is not None)
    try:
        validate_csrf(request.form.get("csrf_token", "").partition(_NONCE_MARK)[0])
    except ValidationError as error:
        raise BadRequest(
            "The form is out of date, or came from another site. Reload its page and try again."
        ) from error
    return None if logging_in else _refuse_repeat()


def _refuse_repeat() -> ResponseReturnValue | None:
    """A reload or a double click sends the same form again."""
    digest = sha256(ascii([request.full_path, *request.form.lists()]).encode()).hexdigest()
    if services().database.write(lambda db: sent_forms.claim(db, digest, times.now())):
        g.sent_form = digest
        return None
    flash("That form was sent already, so nothing more was done.")
    came_from = "/" + (request.referrer or "").split("/", 3)[-1]
    return redirect(within_admin(came_from), 303)


@blueprint.after_request
def _see_out(response: Response) -> Response:
    if response.status_code >= 400 and "sent_form" in g:
        # It did not act, so it may be tried again.
        with suppress(StoreUnavailableError):
            services().database.write(lambda db: sent_forms.release(db, g.sent_form))
    if g.get("user") and permissions.is_download(response):
        if not g.user.is_admin:
            response.close()
            return make_response(http_error(permissions.download_refused()))
        record_download(g.get("project"), response)
    return response


@blueprint.teardown_request
def _stop_acting(_error: BaseException | None) -> None:
    if acting := g.pop("acting", None):
        acting.close()
