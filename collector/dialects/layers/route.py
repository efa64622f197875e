"""`POST /layers/v1/events`."""

import secrets
from collections import Counter

from flask import Blueprint, Response
from marshmallow import ValidationError

from collector.decoding import dump_json
from collector.dialects.call import Call
from collector.dialects.layers import schemas
from collector.dialects.layers.schemas import ACCEPTED, FAILED, MAX_EVENTS, SKIPPED, STATUSES
from collector.dialects.layers.translate import event_id_of, explain, translate
from collector.dialects.loading import loader
from collector.event import JsonObject
from collector.ids import keyed_hash
from collector.refusal import Reason, RefusedError
from collector.store.dialects import layers
from collector.store.dialects.layers_replies import KeyedRequest
from collector.store.writing.commit import ERASED_MESSAGE, Batch, Outcome
from collector.web.context import bearer_token, json_reply
from collector.web.contract import Operation, documented

MAX_BODY_BYTES = 1024 * 1024

blueprint = Blueprint("layers", __name__)

_load_batch = loader(schemas.LayersBatch())
_TOO_MANY = Reason.INVALID_REQUEST, f"events must hold 1 to {MAX_EVENTS} events"
_VERDICTS = {
    Outcome.STORED: {"status": ACCEPTED},
    Outcome.DUPLICATE: {"status": SKIPPED},
    Outcome.ERASED: {"status": FAILED, "error": ERASED_MESSAGE},
}
# Any other refusal is a 400 VALIDATION.
_ERRORS = {
    Reason.UNKNOWN_KEY: (401, "UNAUTHENTICATED"),
    Reason.MISSING_SCOPE: (403, "FORBIDDEN_SCOPE"),
    Reason.WRONG_PROJECT: (404, "NOT_FOUND"),
    Reason.IDEMPOTENCY_CONFLICT: (409, "IDEMPOTENCY_CONFLICT"),
    Reason.BODY_TOO_LARGE: (413, "PAYLOAD_TOO_LARGE"),
    Reason.RATE_LIMITED: (429, "RATE_LIMITED"),
    Reason.UNAVAILABLE: (503, "UNAVAILABLE"),
}
_CROCKFORD = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"

OPERATION = Operation(
    tag="Layers",
    summary="Store a batch of an app's events",
    credentials=("bearer", "header"),
    headers={"Idempotency-Key": "A retry with the same key gets the first reply."},
    body=schemas.LayersBatch,
    body_items=schemas.LayersEvent,
    replies={202: schemas.LayersReply, 400: schemas.LayersError}
    | {status: schemas.LayersError for status, _ in _ERRORS.values()},
)


@blueprint.post("/layers/v1/events")
@documented(OPERATION)
def ingest() -> Response:
    return answer(Call("layers"))


def answer(call: Call) -> Response:
    return call.answer(_ingest, _word)


def _ingest(call: Call) -> Response:
    call.authenticate(bearer_token(call.request) or call.header("X_API_KEY"), secret_only=True)
    body = _read_batch(call)
    app_id, sent = body["sdkAppId"], body["events"]
    call.limit_rate(("layers", app_id), len(sent))

    event_ids = [event_id_of(each) for each in sent]
    batch = Batch(call.project)
    failures: dict[int, JsonObject] = {}
    for place, each in enumerate(sent):
        try:
            batch.events.append(translate(call, app_id, event_ids[place], each))
        except RefusedError as error:
            failures[place] = {"status": FAILED, "error": error.message}
            batch.rejections.append(call.refusal(error, {"sdkAppId": app_id, "events": [each]}))

    def judge(outcomes: list[Outcome]) -> list[JsonObject]:
        rest = iter(outcomes)
        return [failures.get(place) or _VERDICTS[next(rest)] for place in range(len(sent))]

    keyed = _keyed_request(call, body)
    verdicts = call.services.writer.run(
        lambda db: layers.record(db, batch, app_id, keyed, judge, call.now), len(sent)
    )
    if verdicts is None:
        message = "The Idempotency-Key was used with a different body in the last 24 hours."
        raise RefusedError(Reason.IDEMPOTENCY_CONFLICT, message)
    counts = Counter(verdict["status"] for verdict in verdicts)
    details = [{"eventId": id_} | each for id_, each in zip(event_ids, verdicts, strict=True)]
    return json_reply({**{status: counts[status] for status in STATUSES}, "details": details}, 202)


def _read_batch(call: Call) -> JsonObject:
    body = call.read_batch(MAX_BODY_BYTES, MAX_EVENTS, _TOO_MANY)
    try:
        _load_batch(body)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_REQUEST, explain(error)) from error
    if body["projectId"].lower().removeprefix("prj_") != call.project.id:
        raise RefusedError(Reason.WRONG_PROJECT, "projectId is not the id of the key's project")
    return body


def _keyed_request(call: Call, body: JsonObject) -> KeyedRequest | None:
    key = (call.header("IDEMPOTENCY_KEY") or "").strip()
    if not key:
        return None
    salt, content = call.project.salt, dump_json(body, sort_keys=True).decode()
    return KeyedRequest(keyed_hash(salt, "layers key", key), keyed_hash(salt, "body", content))


def _word(call: Call, error: RefusedError) -> Response:
    status, code = _ERRORS.get(error.reason, (400, "VALIDATION"))
    problem = {"code": code, "message": error.message, "requestId": _request_id(call.now)}
    return json_reply({"error": problem}, status)


def _request_id(now: int) -> str:
    """`req_` and a ULID."""
    number = now << 80 | secrets.randbits(80)
    return "req_" + "".join(_CROCKFORD[number >> shift & 31] for shift in range(125, -1, -5))
