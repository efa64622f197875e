"""The application factory."""

import os
from importlib import import_module

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException

from collector import admin, api, health, openapi, snippet
from collector.api.routing import error_reply
from collector.dialects import hooks, shared_route
from collector.event import DIALECTS
from collector.resources import TEMPLATES
from collector.services import Services
from collector.settings import Settings
from collector.web.context import EXTENSION
from collector.web.prefix import serve_under
from collector.web.upload import release_room

BLUEPRINTS = (
    *(import_module(f"collector.dialects.{name}").blueprint for name in DIALECTS),
    shared_route.blueprint,
    hooks.blueprint,
    api.blueprint,
    admin.blueprint,
    admin.assets.blueprint,
    snippet.blueprint,
    health.blueprint,
    openapi.blueprint,
)


def create_app(settings: Settings | None = None) -> Flask:
    app = Flask("collector", static_folder=None, template_folder=TEMPLATES)
    settings = settings or Settings.from_environment(os.environ)
    app.extensions[EXTENSION] = Services(settings)
    for blueprint in BLUEPRINTS:
        app.register_blueprint(blueprint)
    app.register_error_handler(HTTPException, _plain_error)
    app.teardown_request(lambda _error: release_room(request.environ))
    serve_under(app, settings.public_url)
    return app


def _plain_error(error: HTTPException) -> Response:
    code = error.name.lower().replace(" ", "_")
    headers = {name: value for name, value in error.get_headers() if name == "Allow"}
    return error_reply(error.code or 500, code, error.description or error.name, headers)
