"""The stylesheet, script and icon. The login page needs them, so they are outside the admin."""

from functools import cache

from flask import Blueprint, Response, send_from_directory, url_for
from werkzeug.http import generate_etag

from collector.resources import STATIC

blueprint = Blueprint("assets", __name__)

_YEAR_SECONDS = 365 * 24 * 3600


@blueprint.get("/static/<any('admin.css', 'admin.js', 'icon.svg'):name>")
def asset(name: str) -> Response:
    response = send_from_directory(STATIC, name, max_age=_YEAR_SECONDS)
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response


@blueprint.app_template_global()
def asset_url(name: str) -> str:
    """Changes with the file, so that browsers may keep it for good."""
    return url_for("assets.asset", name=name, v=_version(name))


@cache
def _version(name: str) -> str:
    return generate_etag((STATIC / name).read_bytes())[:12]
