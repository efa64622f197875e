"""Logging in and out, and the check that stands before every other page and action."""

import hmac
import math
import re
import threading
from ipaddress import ip_network

from flask import current_app, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import ValidationError, validate_csrf
from werkzeug.exceptions import BadRequest
from werkzeug.security import check_password_hash

from collector import times
from collector.admin import cookie
from collector.admin.routing import arg, blueprint, done
from collector.decoding import clean_text
from collector.store.access import admin_password, login_attempts, logins
from collector.web.client import client_address
from collector.web.context import services
from collector.web.form import take_form

_PLAIN_PATH = re.compile(r"[\w/.%~+=&?:@!$'()*,;-]+", re.ASCII)
# Checking a password takes 32 MiB.
_one_check_at_a_time = threading.Lock()

blueprint.record_once(lambda state: cookie.install(state.app))  # type: ignore[arg-type]


@blueprint.before_request
def _guard() -> ResponseReturnValue | None:
    g.logged_in = _is_logged_in()
    if not g.logged_in and request.endpoint != "admin.login":
        wanted = request.script_root + request.full_path.removesuffix("?")
        returns = request.method == "GET" and request.endpoint != "admin.home"
        return redirect(url_for("admin.login", next=wanted if returns else None), 303)
    if request.method == "POST":
        take_form(request, logged_in=g.logged_in)
        try:
            validate_csrf(request.form.get("csrf_token"))
        except ValidationError as error:
            raise BadRequest(
                "The form is out of date, or came from another site. Reload its page and try again."
            ) from error
    return None


def _is_logged_in() -> bool:
    if (token := session.get("login")) is None:
        return False
    with services().database.read() as db:
        return logins.holds(db, token, times.now())


@blueprint.route("/login", methods=["GET", "POST"])
def login() -> ResponseReturnValue:
    if request.method != "POST":
        return _onward() if g.logged_in else _form()

    database, sender, now = services().database, _sender(), times.now()
    # Reading first keeps a flood of guesses from becoming a flood of writes.
    with database.read() as db:
        wait = login_attempts.wait(db, sender, now)
    if wait := wait or database.write(lambda db: login_attempts.take(db, sender, now)):
        problem = f"Too many attempts. Try again in {math.ceil(wait / times.MINUTE)} min."
        return _form(problem), 429, {"Retry-After": str(math.ceil(wait / times.SECOND))}

    stored = _password_hash()
    if stored is None:
        return _form("No password is set yet. The command below makes one."), 403
    with _one_check_at_a_time:
        is_right = check_password_hash(stored, clean_text(request.form.get("password", "")))
    if not is_right:
        return _form("That is not the password."), 403

    database.write(lambda db: login_attempts.clear(db, sender))
    session.clear()
    session.permanent = True
    session["login"] = database.write(lambda db: logins.begin(db, stored, now))
    return _onward()


@blueprint.post("/logout")
def logout() -> ResponseReturnValue:
    token = session["login"]
    services().database.write(lambda db: logins.end(db, token))
    session.clear()
    return done("You are logged out.", "admin.login")


def _form(problem: str | None = None) -> str:
    return render_template("login.html", problem=problem)


def _onward() -> ResponseReturnValue:
    """To the page that asked for the login, if it is one of the admin's."""
    home, wanted = url_for("admin.home"), arg("next") or ""
    ours = wanted.startswith(home) and _PLAIN_PATH.fullmatch(wanted)
    return redirect(wanted if ours else home, 303)


def _password_hash() -> str | None:
    database, configured = services().database, services().settings.admin_password
    with database.read() as db:
        stored = admin_password.stored_hash(db)
    if stored is None and configured:
        # Under another WSGI server, `collector serve` has not stored it.
        database.write(lambda db: admin_password.ensure(db, configured))
        return _password_hash()
    return stored


def _sender() -> str:
    """Stands for the client's address without being it. One IPv6 customer has a whole /64."""
    address = client_address(request, services().settings).ip or ""
    if ":" in address:
        address = str(ip_network(f"{address}/64", strict=False))
    return hmac.digest(str(current_app.secret_key).encode(), address.encode(), "sha256").hex()
