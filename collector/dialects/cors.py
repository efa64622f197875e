"""CORS for the routes that browsers call."""

from functools import lru_cache
from wsgiref.types import WSGIEnvironment

from flask import Blueprint, Response, request
from flask_cors.core import DEFAULT_OPTIONS, get_cors_headers, serialize_options, set_cors_headers
from werkzeug.datastructures import Headers

# Beacons carry credentials, so the origin must be echoed: a wildcard would stop them. Every origin
# is, since these routes read no cookie and a refused page should be able to see why.
_OPTIONS = serialize_options(
    {
        **DEFAULT_OPTIONS,
        "supports_credentials": True,
        "always_send": False,
        "methods": ["POST"],
        "expose_headers": ["Retry-After"],
        "max_age": 86400,
    }
)
_MAX_ORIGIN_LENGTH = 300


def allow_browsers(blueprint: Blueprint) -> None:
    blueprint.after_request(_add_headers)


def headers_for(environ: WSGIEnvironment) -> list[tuple[str, str]]:
    """For the reply to anything but a preflight."""
    origin = environ.get("HTTP_ORIGIN")
    return _headers_for(origin) if origin and len(origin) <= _MAX_ORIGIN_LENGTH else []


def _add_headers(reply: Response) -> Response:
    if request.method == "OPTIONS":
        set_cors_headers(reply, _OPTIONS)
    else:
        reply.headers.extend(headers_for(request.environ))
    return reply


# Working them out each time was a tenth of the cost of a request.
@lru_cache(maxsize=256)
def _headers_for(origin: str) -> list[tuple[str, str]]:
    found = get_cors_headers(_OPTIONS, Headers({"Origin": origin}), "POST")
    return [(name, str(value)) for name, value in found.items(multi=True)]
