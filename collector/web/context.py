"""What every view needs: the process's services, the caller's key, and JSON replies."""

from collections.abc import Mapping
from typing import cast

from flask import Request, Response, current_app

from collector.decoding import dump_json
from collector.services import Services

EXTENSION = "collector"
RETRY_AFTER = {"Retry-After": "5"}


def services() -> Services:
    return cast(Services, current_app.extensions[EXTENSION])


def bearer_token(request: Request) -> str | None:
    scheme, _, token = request.environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return str(token).strip() if scheme.lower() == "bearer" else None


def json_reply(
    body: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(dump_json(body), status, headers, content_type="application/json")
