"""Serves under the path of COLLECTOR_PUBLIC_URL, whether or not the proxy takes it off."""

from collections.abc import Iterable
from urllib.parse import unquote, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask


def serve_under(app: Flask, public_url: str | None) -> None:
    public = urlsplit(public_url or "")
    # WSGI has a path's bytes as Latin-1.
    if not (prefix := unquote(public.path).encode().decode("latin-1")):
        return
    inner: WSGIApplication = app.wsgi_app
    # A prefix such as /api may also be how a route begins.
    starts = tuple({f"{prefix}/{rule.rule.split('/')[1]}/" for rule in app.url_map.iter_rules()})

    def prefixed(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if not environ.get("SCRIPT_NAME"):
            if f"{path}/".startswith(starts):
                environ.update(SCRIPT_NAME=prefix, PATH_INFO=path.removeprefix(prefix))
            elif _host_asked_for(environ) == public.hostname:
                environ["SCRIPT_NAME"] = prefix
        return inner(environ, start)

    app.wsgi_app = prefixed  # type: ignore[method-assign, assignment]


def _host_asked_for(environ: WSGIEnvironment) -> str | None:
    """It only chooses the links of the sender's own reply, so anybody may state it."""
    host = environ.get("HTTP_X_FORWARDED_HOST") or environ.get("HTTP_HOST", "")
    try:
        return urlsplit(f"//{host.partition(',')[0].strip()}").hostname
    except ValueError:
        return None
