"""`POST /v1/batch`, a route for each kind of message, and the settings that browsers ask for."""

from functools import partial
from urllib.parse import urlsplit

from flask import Blueprint, Response
from marshmallow import ValidationError

from collector.dialects.call import Call
from collector.dialects.cors import allow_browsers
from collector.dialects.loading import loader
from collector.dialects.segment import schemas
from collector.dialects.segment.schemas import MAX_MESSAGES, MESSAGE_SCHEMAS
from collector.dialects.segment.translate import translate
from collector.event import Event, JsonObject
from collector.refusal import Reason, RefusedError
from collector.store.access.keys import PUBLIC, SECRET
from collector.store.writing.commit import ERASED_MESSAGE, Outcome
from collector.validation import describe
from collector.web.context import bearer_token, json_reply, public_url
from collector.web.contract import Operation, documented

# RudderStack's Python SDK closes a batch only once it is past 4 MiB.
MAX_BODY_BYTES = 8 * 1024 * 1024
# A body that holds its own key is read before the key is known. Segment takes 500 KB.
MAX_KEYLESS_BYTES = 1024 * 1024

blueprint = Blueprint("segment", __name__, url_prefix="/v1")
allow_browsers(blueprint)

_load_batch = loader(schemas.SegmentBatch())
# Any other refusal is a 400. Every SDK retries a 429 and a 503, and drops what gets the others.
_STATUS = {
    Reason.UNKNOWN_KEY: 401,
    Reason.MISSING_SCOPE: 403,
    Reason.ORIGIN_NOT_ALLOWED: 403,
    Reason.RATE_LIMITED: 429,
    Reason.UNAVAILABLE: 503,
}
_ERRORS = dict.fromkeys((400, *_STATUS.values()), schemas.SegmentError)


def _ingest(call: Call, type_: str) -> Response:
    body = _read(call)
    if type_ == "batch":
        return _store_batch(call, body)
    _limit_rate(call, 1)
    if call.commit([translate(call, body | {"type": type_}, {})], []) == [Outcome.ERASED]:
        # The commit has listed this refusal already.
        return _word(call, RefusedError(Reason.ERASED, ERASED_MESSAGE))
    return json_reply({"success": True})


def _store_batch(call: Call, body: JsonObject) -> Response:
    if isinstance(body.get("batch"), list) and len(body["batch"]) > MAX_MESSAGES:
        message = f"A request holds at most {MAX_MESSAGES:,} messages."
        raise RefusedError(Reason.BODY_TOO_LARGE, message)
    try:
        envelope = _load_batch(body)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_REQUEST, describe(error)) from error
    messages = envelope["batch"]
    if envelope.get("context") and len(messages) > 1:
        call.count_copies("context", envelope["context"], len(messages), MAX_BODY_BYTES)
    _limit_rate(call, len(messages))

    events: dict[int, Event] = {}
    refused: dict[int, RefusedError] = {}
    for index, sent in enumerate(messages):
        try:
            events[index] = translate(call, sent, envelope)
        except RefusedError as error:
            refused[index] = error
    refused = call.commit_each(events, refused, messages.__getitem__)

    errors = [{"index": index, **_problem(error)} for index, error in refused.items()]
    # Always 200: RudderStack's Python SDK sends a batch again after any other 2xx.
    return json_reply({"success": True, "errors": errors} if errors else {"success": True})


def _read(call: Call) -> JsonObject:
    if key := _key_in_header(call):
        _admit(call, key)
    body = call.read(MAX_BODY_BYTES if key else MAX_KEYLESS_BYTES)
    if not isinstance(body, dict):
        raise RefusedError(Reason.INVALID_REQUEST, "The body must be a JSON object.")
    # Taken out, so that no copy of a refusal can hold a key.
    key_in_body = body.pop("writeKey", None)
    for message in body["batch"] if isinstance(body.get("batch"), list) else ():
        if isinstance(message, dict):
            message.pop("writeKey", None)
    if not key:
        _admit(call, key_in_body if isinstance(key_in_body, str) else None)
    return body


def _key_in_header(call: Call) -> str | None:
    sent = call.request.authorization
    if sent and sent.type == "basic":
        return sent.username
    # A token of another form is Segment's OAuth, which has the key in the body.
    token = bearer_token(call.request)
    return token if token and token.startswith((PUBLIC, SECRET)) else None


def _admit(call: Call, key: str | None) -> None:
    call.authenticate(key, secret_only=False)
    call.check_origin()


def _limit_rate(call: Call, messages: int) -> None:
    if not call.verified:
        call.limit_rate(call.address(), max(1, messages))


def _problem(error: RefusedError) -> JsonObject:
    return {"code": error.reason.value, "message": error.message}


def _word(_call: Call, error: RefusedError) -> Response:
    # Not wrapped in `error`: RudderStack's Python SDK would retry that.
    return json_reply(_problem(error), _STATUS.get(error.reason, 400))


def _add_route(path: str, type_: str) -> None:
    def ingest() -> Response:
        return Call("segment").answer(partial(_ingest, type_=type_), _word)

    is_batch = type_ == "batch"
    operation = Operation(
        tag="Segment",
        summary="Store a batch of messages" if is_batch else f"Store one {type_} message",
        credentials=("basic", "bearer", "none"),
        body=schemas.SegmentBatch if is_batch else MESSAGE_SCHEMAS[type_],
        body_items=tuple(dict.fromkeys(MESSAGE_SCHEMAS.values())) if is_batch else None,
        replies={200: schemas.SegmentReply, **_ERRORS},
    )
    blueprint.post(f"/{path}", endpoint=path, strict_slashes=False)(documented(operation)(ingest))


for _type in ("batch", *MESSAGE_SCHEMAS):
    _add_route(_type, _type)
    # Browsers and apps shorten a route to its first letter.
    _add_route(_type[0], _type)
# Where the SDKs for Java, Ruby and Android send their batches.
_add_route("import", "batch")


@blueprint.get("/projects/<public_key>/settings")
@documented(
    Operation(
        tag="Segment",
        summary="Tell an SDK in a browser or an app to send its messages here",
        credentials=("none",),
        replies={200: schemas.SegmentSettings, **_ERRORS},
    )
)
def settings(public_key: str) -> Response:
    return Call("segment").answer(lambda call: _settings(call, public_key), _word)


def _settings(call: Call, public_key: str) -> Response:
    if not public_key.startswith(PUBLIC):
        raise RefusedError(Reason.UNKNOWN_KEY, "The address must hold a public key.")
    _admit(call, public_key)
    url = urlsplit(public_url())
    host = f"{url.netloc}{url.path}/v1"
    destination = {"apiKey": public_key, "apiHost": host, "protocol": url.scheme}
    # Without a host of their own, the SDK's metrics would go to Segment.
    metrics = {"host": host, "sampleRate": 0}
    return json_reply({"integrations": {"Segment.io": destination}, "metrics": metrics})
