"""`GET /healthz`: 200 when events can be stored."""

from flask import Blueprint, Response

from collector import times
from collector.errors import StoreUnavailableError
from collector.store import installation
from collector.web.context import RETRY_AFTER, json_reply, services

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def healthz() -> Response:
    try:
        # A real write, along the way that events take.
        services().writer.run(lambda db: installation.put(db, "last_checked", str(times.now())))
    except StoreUnavailableError as error:
        return json_reply({"status": "unavailable", "reason": str(error)}, 503, RETRY_AFTER)
    return json_reply({"status": "ok"})
