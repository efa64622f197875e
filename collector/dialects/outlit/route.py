"""`POST /api/i/v1/{publicKey}/events`."""

from flask import Blueprint, Response
from marshmallow import ValidationError

from collector.dialects.call import Call
from collector.dialects.cors import allow_browsers
from collector.dialects.loading import loader
from collector.dialects.outlit.schemas import EVENT_SCHEMAS, MAX_EVENTS, OutlitBatch, OutlitReply
from collector.dialects.outlit.translate import Translator, validate_event
from collector.event import Event, JsonObject
from collector.refusal import Reason, RefusedError
from collector.store.access.keys import PUBLIC
from collector.validation import describe
from collector.web.context import bearer_token, json_reply
from collector.web.contract import Operation, documented

MAX_BODY_BYTES = 8 * 1024 * 1024

blueprint = Blueprint("outlit", __name__)
allow_browsers(blueprint)

_load_batch = loader(OutlitBatch())
_TOO_MANY = Reason.BODY_TOO_LARGE, f"A request holds at most {MAX_EVENTS:,} events."
_STATUS = {
    Reason.UNKNOWN_KEY: 403,
    Reason.MISSING_SCOPE: 403,
    Reason.ORIGIN_NOT_ALLOWED: 403,
    Reason.BODY_TOO_LARGE: 413,
    Reason.RATE_LIMITED: 429,
    Reason.UNAVAILABLE: 503,
}


@blueprint.post("/api/i/v1/<public_key>/events")
@documented(
    Operation(
        tag="Outlit",
        summary="Store a batch of events",
        credentials=("none", "bearer"),
        body=OutlitBatch,
        body_items=tuple(dict.fromkeys(EVENT_SCHEMAS.values())),
        replies=dict.fromkeys((200, 207, 400, *_STATUS.values()), OutlitReply),
    )
)
def ingest(public_key: str) -> Response:
    return answer(Call("outlit"), public_key)


def answer(call: Call, public_key: str) -> Response:
    return call.answer(lambda call: _ingest(call, public_key), _word)


def _ingest(call: Call, public_key: str) -> Response:
    if not public_key.startswith(PUBLIC):
        raise RefusedError(Reason.UNKNOWN_KEY, "The address must hold a public key.")
    call.authenticate(public_key, secret_only=False)
    if token := bearer_token(call.request):
        call.authenticate(token, secret_only=False)
    call.check_origin()
    batch = _read_batch(call)

    valid: dict[int, JsonObject] = {}
    refused: dict[int, RefusedError] = {}
    for index, sent in enumerate(batch["events"]):
        try:
            valid[index] = validate_event(sent)
        except RefusedError as error:
            refused[index] = error

    translator = Translator(call, batch, list(valid.values()))
    if not call.verified:
        call.limit_rate(translator.address, max(1, len(batch["events"])))
    events: dict[int, Event] = {}
    for place, (index, sent) in enumerate(valid.items()):
        try:
            event = translator.translate(sent, place)
            call.prepare(event)
            events[index] = event
        except RefusedError as error:
            refused[index] = error

    refused = call.commit_each(
        events, refused, lambda at: batch | {"events": [batch["events"][at]]}
    )
    problems = {index: error.message for index, error in refused.items()}
    # Never a 4xx, even if every event is bad: after one, Outlit's Node SDK sends nothing more.
    return _reply(207 if problems else 200, len(batch["events"]) - len(problems), problems)


def _read_batch(call: Call) -> JsonObject:
    body = call.read_batch(MAX_BODY_BYTES, MAX_EVENTS, _TOO_MANY)
    try:
        batch: JsonObject = _load_batch(body)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_REQUEST, describe(error)) from error
    return batch


def _word(call: Call, error: RefusedError) -> Response:
    message = error.message
    if error.reason is Reason.UNKNOWN_KEY:
        message = "Invalid or inactive tracking configuration"
    elif error.reason is Reason.RATE_LIMITED:
        call.headers |= {
            "X-RateLimit-Limit": str(call.services.event_rate.burst),
            "X-RateLimit-Remaining": "0",
            "X-RateLimit-Reset": str(call.now // 1000 + int(call.headers["Retry-After"])),
        }
    return _reply(_STATUS.get(error.reason, 400), 0, {-1: message})


def _reply(status: int, processed: int, problems: dict[int, str]) -> Response:
    body: JsonObject = {"success": not problems, "processed": processed}
    if problems:
        body["errors"] = [
            {"index": index, "message": text} for index, text in sorted(problems.items())
        ]
    return json_reply(body, status)
