"""Serves the snippet and its type declarations."""

import gzip
from functools import cache

from flask import Blueprint, Response, request
from werkzeug.http import generate_etag

from collector.resources import STATIC

blueprint = Blueprint("snippet", __name__)

_HEADERS = {
    # An upgrade reaches visitors within the hour, and no page waits for the check.
    "Cache-Control": "public, max-age=3600, stale-while-revalidate=86400",
    "Vary": "Accept-Encoding",
    "X-Content-Type-Options": "nosniff",
    # For tags with `integrity`, and for pages that are cross-origin isolated.
    "Access-Control-Allow-Origin": "*",
    "Cross-Origin-Resource-Policy": "cross-origin",
}


@blueprint.get("/collector.js")
def script() -> Response:
    return _serve("collector.js", "text/javascript")


@blueprint.get("/collector.d.ts")
def declarations() -> Response:
    return _serve("collector.d.ts", "text/plain")


def _serve(name: str, mimetype: str) -> Response:
    compressed = request.accept_encodings["gzip"] > 0
    body, etag = _load(name, compressed)
    response = Response(body, mimetype=mimetype, headers=_HEADERS)
    if compressed:
        response.content_encoding = "gzip"
    response.set_etag(etag)
    response.make_conditional(request)
    return response


@cache
def _load(name: str, compressed: bool) -> tuple[bytes, str]:
    body = (STATIC / name).read_bytes()
    if compressed:
        # Without a time in it, every worker makes the same bytes and the same ETag.
        body = gzip.compress(body, mtime=0)
    return body, generate_etag(body)
