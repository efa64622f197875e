"""`POST /privy/v1/events`."""

import math

from flask import Blueprint, Response

from collector.dialects.call import Call
from collector.dialects.privy.schemas import (
    MAX_DEPTH,
    PrivyAccepted,
    PrivyError,
    PrivyEvent,
    PrivyRejected,
)
from collector.dialects.privy.translate import RejectedError, key_digest, translate
from collector.event import Event
from collector.refusal import Reason, RefusedError
from collector.store.dialects import privy
from collector.store.writing.commit import ERASED_MESSAGE
from collector.times import SECOND
from collector.web.context import bearer_token, json_reply
from collector.web.contract import Operation, documented

MAX_BODY_BYTES = 256 * 1024

blueprint = Blueprint("privy", __name__)

# Any other refusal is a rejected event.
_ERRORS = {
    Reason.UNKNOWN_KEY: (401, "unauthorized", "Bearer token is missing or invalid"),
    Reason.MISSING_SCOPE: (403, "insufficient_scope", "Token does not have the required scope"),
    Reason.BODY_TOO_LARGE: (413, "payload_too_large", "Request payload must not exceed 256KB."),
    Reason.RATE_LIMITED: (429, "rate_limited", "Rate limit exceeded"),
    Reason.UNAVAILABLE: (503, "service_unavailable", None),
}

OPERATION = Operation(
    tag="Privy",
    summary="Store an event of a contact",
    headers={"Idempotency-Key": "A retry with the same key gets the first reply."},
    body=PrivyEvent,
    replies={200: PrivyAccepted, 400: PrivyRejected}
    | {status: PrivyError for status, *_ in _ERRORS.values()},
)


@blueprint.post("/privy/v1/events")
@documented(OPERATION)
def ingest() -> Response:
    return answer(Call("privy"))


def answer(call: Call) -> Response:
    return call.answer(_ingest, _word)


def _ingest(call: Call) -> Response:
    try:
        call.authenticate(bearer_token(call.request), secret_only=True)
        event = translate(call, call.read(MAX_BODY_BYTES, MAX_DEPTH))
    except RefusedError as error:
        if not call.verified:
            raise
        # A refused request counts too, and a key that was accepted before is replayed.
        digest = None if error.reason in _ERRORS else key_digest(call)
        if first_id := _record(call, None, digest).first_id:
            return _accepted(first_id, replay=True)
        raise

    verdict = _record(call, event, key_digest(call))
    if verdict.erased:
        raise RefusedError(Reason.ERASED, ERASED_MESSAGE)
    return _accepted(verdict.first_id or event.id, replay=verdict.first_id is not None)


def _record(call: Call, event: Event | None, digest: str | None) -> privy.Verdict:
    """Raises RefusedError if a window is used up."""
    project, enforce = call.project, call.services.settings.rate_limits
    verdict = call.services.writer.run(
        lambda db: privy.record(db, project, event, digest, call.now, enforce=enforce)
    )
    for name, window in zip(("Minute", "Day"), verdict.windows, strict=True):
        call.headers |= {
            f"X-RateLimit-Limit-{name}": str(window.limit),
            f"X-RateLimit-Remaining-{name}": str(window.remaining),
            f"X-RateLimit-Reset-{name}": str(window.end // SECOND),
        }
    if verdict.limited:
        minute, day = verdict.windows
        full, name = (minute, "minute") if day.remaining else (day, "day")
        call.headers["Retry-After"] = str(math.ceil((full.end - call.now) / SECOND))
        raise RefusedError(Reason.RATE_LIMITED, f"Over the limit of {full.limit:,} a {name}.")
    return verdict


def _accepted(event_id: str, *, replay: bool) -> Response:
    body = {"event_id": event_id, "status": "accepted"}
    return json_reply({**body, "idempotent_replay": True} if replay else body)


def _word(call: Call, error: RefusedError) -> Response:
    if error.reason in _ERRORS:
        status, code, message = _ERRORS[error.reason]
        return json_reply({"error": {"code": code, "message": message or error.message}}, status)
    field = "identifier" if error.reason in (Reason.ERASED, Reason.NO_IDENTITY) else "base"
    found = error.problems if isinstance(error, RejectedError) else [(field, error.message)]
    assert call.rejection is not None
    errors = [{"field": field, "message": message} for field, message in found]
    return json_reply({"event_id": call.rejection.id, "status": "rejected", "errors": errors}, 400)
