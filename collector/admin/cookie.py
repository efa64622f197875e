"""The admin's cookie. Requests for any other route neither read nor write it."""

import secrets
from datetime import timedelta

from flask import Flask, Request, request
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface

from collector.admin.routing import PREFIX
from collector.store.access import installation, logins
from collector.store.sql.database import Database
from collector.web.context import EXTENSION, over_tls

_SECRET = "cookie_secret"


class AdminCookie(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        return super().open_session(app, request) if request.path.startswith(PREFIX) else None

    def get_cookie_path(self, app: Flask) -> str:
        return request.script_root + PREFIX

    def get_cookie_secure(self, app: Flask) -> bool:
        return over_tls()


def install(app: Flask) -> None:
    app.session_interface = AdminCookie()
    app.secret_key = _signing_secret(app.extensions[EXTENSION].database)
    app.config.update(
        SESSION_COOKIE_NAME="collector_admin",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=timedelta(milliseconds=logins.LIFETIME),
        # A form in a tab that was left open works for as long as the login does.
        WTF_CSRF_TIME_LIMIT=None,
    )


def _signing_secret(database: Database) -> str:
    with database.read() as db:
        known = installation.get(db, _SECRET)
    return known or database.write(
        lambda db: installation.get_or_make(db, _SECRET, secrets.token_hex)
    )
