"""Routes for monitoring."""

import hmac
from contextlib import suppress

from flask import Blueprint, Response, request
from prometheus_client import CONTENT_TYPE_LATEST
from sqlalchemy import Connection
from werkzeug.exceptions import NotFound, Unauthorized

from collector import metrics, times
from collector.errors import StoreUnavailableError
from collector.lake import status
from collector.store.access import installation
from collector.store.sql.citus import reach_workers
from collector.web.context import RETRY_AFTER, bearer_token, json_reply, services

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
def healthz() -> Response:
    """200 when events can be stored."""
    try:
        # A real write, along the way that events take.
        services().writer.run(_try_writing)
    except StoreUnavailableError as error:
        return json_reply({"status": "unavailable", "reason": str(error)}, 503, RETRY_AFTER)
    return json_reply({"status": "ok"})


def _try_writing(db: Connection) -> None:
    reach_workers(db)
    installation.put(db, "last_checked", str(times.now()))


@blueprint.get("/metrics")
def prometheus() -> Response:
    token = services().settings.metrics_token
    if token is None:
        raise NotFound("Metrics are off. Set COLLECTOR_METRICS_TOKEN to turn them on.")
    if not hmac.compare_digest(token.encode(), (bearer_token(request) or "").encode()):
        raise Unauthorized("Send the metrics token as a Bearer token.")
    lake, gauges = services().lake, []
    # The other figures matter most when the database is down.
    with suppress(StoreUnavailableError):
        gauges = list(status.gauges(lake.data, lake.database, times.now()))
    return Response(metrics.report(gauges), content_type=CONTENT_TYPE_LATEST)
