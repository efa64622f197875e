"""Logging in and out, and choosing a password."""

import hmac
import math
import re
import threading
from ipaddress import ip_network

from flask import current_app, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import Connection
from werkzeug.security import check_password_hash

from collector import times
from collector.admin import cookie
from collector.admin.routing import PREFIX, arg, blueprint, done, field
from collector.decoding import clean_text
from collector.errors import InvalidInputError
from collector.store import audit
from collector.store.access import admin_password, login_attempts, logins, users
from collector.store.access.users import OWNER, User
from collector.web.client import client_address
from collector.web.context import services

_PLAIN_PATH = re.compile(r"[\w/.%~+=&?:@!$'()*,;-]+", re.ASCII)
# Password managers have the owner's password saved under the name admin.
_OWNER_NAMES = "", "owner", "admin"
# Checking a password takes 32 MiB.
_one_check_at_a_time = threading.Lock()

blueprint.record_once(lambda state: cookie.install(state.app))  # type: ignore[arg-type]


class _RefusedPasswordError(Exception):
    def __init__(self, problem: str, wait: int = 0) -> None:
        super().__init__(problem)
        self.status = 429 if wait else 403
        self.headers = {"Retry-After": str(math.ceil(wait / times.SECOND))} if wait else {}


def current_user() -> User | None:
    """Read anew for each request, so that a change of role counts at once."""
    if (token := session.get("login")) is None:
        return None
    with services().database.read() as db:
        user = users.with_id(db, session["user"]) if "user" in session else OWNER
        return user if user and logins.holds(db, token, times.now(), user) else None


def invitation_link(base_url: str, token: str) -> str:
    return f"{base_url}{PREFIX}/login?invitation={token}"


def within_admin(wanted: str) -> str:
    """That address if it is one of the admin's, or else the start."""
    home = url_for("admin.home")
    return wanted if wanted.startswith(home) and _PLAIN_PATH.fullmatch(wanted) else home


@blueprint.route("/login", methods=["GET", "POST"])
def login() -> ResponseReturnValue:
    """The one route that a stranger may open."""
    if token := arg("invitation"):
        return _accept_invitation(token)
    onward = redirect(within_admin(arg("next") or ""), 303)
    if request.method != "POST":
        return onward if g.user else _login_form()
    try:
        _begin(*_prove(field("email"), _typed("password")))
    except _RefusedPasswordError as error:
        return _login_form(str(error)), error.status, error.headers
    return onward


@blueprint.post("/logout")
def logout() -> ResponseReturnValue:
    token = session["login"]
    services().database.write(lambda db: logins.end(db, token, g.user))
    session.clear()
    return done("You are logged out.", "admin.login")


@blueprint.route("/password", methods=["GET", "POST"])
def change_password() -> ResponseReturnValue:
    if request.method != "POST" or g.user.is_owner:
        return render_template("password.html")
    try:
        _prove(g.user.email, _typed("current"))
        chosen = _chosen_hash()
    except _RefusedPasswordError as error:
        return render_template("password.html", problem=str(error)), error.status, error.headers
    except InvalidInputError as error:
        return render_template("password.html", problem=str(error)), 400
    _begin(services().database.write(lambda db: users.set_password(db, g.user, chosen)), chosen)
    return done("Your password is changed, and your other logins have ended.", "admin.home")


def _login_form(problem: str | None = None) -> str:
    with services().database.read() as db:
        has_users = bool(users.list_users(db))
    return render_template("login.html", has_users=has_users, problem=problem)


def _accept_invitation(token: str) -> ResponseReturnValue:
    """Opening the link does not use it up, since chat programs open links to preview them."""
    database, now = services().database, times.now()
    with database.read() as db:
        invited = users.invited_by(db, token, now)
    if request.method != "POST":
        return render_template("invitation.html", invited=invited)
    try:
        chosen = _chosen_hash()
    except InvalidInputError as error:
        return render_template("invitation.html", invited=invited, problem=str(error)), 400
    with audit.acting(invited.email):
        _begin(database.write(lambda db: users.accept(db, token, chosen, now)), chosen)
    return done("Your password is set. Next time, log in with your e-mail address.", "admin.home")


def _typed(name: str) -> str:
    return clean_text(request.form.get(name, ""))


def _chosen_hash() -> str:
    password = _typed("password")
    with _one_check_at_a_time:
        return users.hash_of(password)


def _prove(name: str, password: str) -> tuple[User, str]:
    """Returns whose password it is, and the hash that it was checked by."""
    database, now, name = services().database, times.now(), users.normal_email(name)
    is_owner = name in _OWNER_NAMES
    sender = _sender(OWNER.id if is_owner else name)
    # Reading first keeps a flood of guesses from becoming a flood of writes.
    with database.read() as db:
        wait = login_attempts.wait(db, sender, now)
        user = OWNER if is_owner else users.with_email(db, name)
    if wait := wait or database.write(lambda db: login_attempts.take(db, sender, now)):
        minutes = math.ceil(wait / times.MINUTE)
        raise _RefusedPasswordError(f"Too many attempts. Try again in {minutes} min.", wait)

    stored = _owners_hash() if is_owner else user and user.password_hash
    if is_owner and not stored:
        raise _RefusedPasswordError("No password is set yet. The command below makes one.")
    with _one_check_at_a_time:
        # An unknown address takes as long as a known one.
        is_right = check_password_hash(stored or "scrypt$salt$", password)
    if not (user and stored and is_right):
        whose = "the owner. Colleagues enter their e-mail too" if is_owner else "that address"
        raise _RefusedPasswordError(f"That is not the password for {whose}.")
    database.write(lambda db: login_attempts.clear(db, sender))
    return user, stored


def _begin(user: User, password_hash: str) -> None:
    def begin(db: Connection) -> str:
        users.note_login(db, user, times.now())
        return logins.begin(db, password_hash, times.now())

    token = services().database.write(begin)
    session.clear()
    session.permanent = True
    session["login"] = token
    if not user.is_owner:
        session["user"] = user.id


def _owners_hash() -> str | None:
    database, configured = services().database, services().settings.admin_password
    with database.read() as db:
        stored = admin_password.stored_hash(db)
    if stored is None and configured:
        # Under another WSGI server, `collector serve` has not stored it.
        database.write(lambda db: admin_password.ensure(db, configured))
        return _owners_hash()
    return stored


def _sender(name: str) -> str:
    """Stands for the client's address and the name that it tries, without being either."""
    address = client_address(request, services().settings).ip or ""
    if ":" in address:
        # One IPv6 customer has a whole /64.
        address = str(ip_network(f"{address}/64", strict=False))
    key = str(current_app.secret_key).encode()
    return " ".join(hmac.digest(key, part.encode(), "sha256").hex() for part in (address, name))
