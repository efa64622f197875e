"""What every view needs: the process's services, the caller's key, and JSON replies."""

from collections.abc import Mapping
from typing import cast
from urllib.parse import urlsplit

from flask import Request, Response, current_app, request

from collector.decoding import dump_json
from collector.services import Services

EXTENSION = "collector"
RETRY_AFTER = {"Retry-After": "5"}


def services() -> Services:
    return cast(Services, current_app.extensions[EXTENSION])


def over_tls() -> bool:
    """Whether the browser used HTTPS. A sender who lies about that harms only itself."""
    forwarded = request.headers.get("X-Forwarded-Proto", "").partition(",")[0]
    public = urlsplit(services().settings.public_url or "")
    return (
        request.is_secure
        or forwarded.strip().lower() == "https"
        or (public.scheme, public.netloc) == ("https", request.host)
    )


def public_url() -> str:
    """Where senders reach this collector."""
    scheme = "https" if over_tls() else "http"
    return services().settings.public_url or f"{scheme}://{request.host}{request.script_root}"


def bearer_token(request: Request) -> str | None:
    scheme, _, token = request.environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return str(token).strip() if scheme.lower() == "bearer" else None


def json_reply(
    body: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(dump_json(body), status, headers, content_type="application/json")
