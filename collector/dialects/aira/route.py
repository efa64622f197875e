"""`POST /v1/events/ingest`."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from flask import Blueprint, Response
from marshmallow import ValidationError

from collector.dialects.aira.schemas import MAX_EVENTS, AiraBatch, AiraError
from collector.dialects.call import Call
from collector.dialects.fields import text_in
from collector.dialects.loading import loader
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.identity.identifiers import CUSTOMER
from collector.ingest.clock import FUTURE_TOLERANCE
from collector.refusal import Reason, RefusedError
from collector.store.dialects import versions
from collector.validation import describe
from collector.web.context import json_reply
from collector.web.contract import Operation, documented

MAX_BODY_BYTES = 16 * 1024 * 1024
_MOST_COPIED = 20

blueprint = Blueprint("aira", __name__)

_load_batch = loader(AiraBatch())
_TOO_MANY = Reason.INVALID_REQUEST, f"events: A request holds at most {MAX_EVENTS:,} events."
_SENT_AS = {"name": "eventName", "accounts": "customerExternalId", "occurred_at": "occurredAt"}
_INVALID = 400, "ValidationError"
# Any other refusal is `_INVALID`.
_ERRORS = {
    Reason.UNKNOWN_KEY: (401, "Unauthorized"),
    Reason.MISSING_SCOPE: (403, "Forbidden"),
    Reason.BODY_TOO_LARGE: (413, "PayloadTooLarge"),
    Reason.UNAVAILABLE: (503, "ServiceUnavailable"),
}

# The code and the message of each problem, by the place of its event.
Problems = dict[int, list[tuple[str, str]]]


class _DetailedError(RefusedError):
    def __init__(self, reason: Reason, message: str, code: str, details: list[JsonObject]) -> None:
        super().__init__(reason, message)
        self.code, self.details = code, details


def _failed(reason: Reason, sent: list[JsonObject], found: Problems) -> _DetailedError:
    place, first = next(iter(found.items()))
    message = f"Nothing was recorded: {len(found):,} of {len(sent):,} events failed."
    code = "ImmutableFieldChange" if reason is Reason.FROZEN_FIELD else "InvalidEvents"
    details = [
        {
            "idempotencyKey": sent[place]["idempotencyKey"],
            "errors": [{"code": code, "message": text} for code, text in problems],
        }
        for place, problems in found.items()
    ]
    return _DetailedError(reason, f"{message} events[{place}]: {first[0][1]}", code, details)


def _invalid(
    reason: Reason, message: str, sent: list[Any], found: dict[int, str]
) -> _DetailedError:
    """None of Aira's codes fits an invalid field, so these details have a message of their own."""
    details = []
    for place, problem in found.items():
        key = text_in(sent[place], "idempotencyKey")
        named = {"idempotencyKey": key[:MAX_NAME_LENGTH]} if key else {}
        details.append({**named, "index": place, "message": problem, "errors": []})
    return _DetailedError(reason, message, _INVALID[1], details)


@blueprint.post("/v1/events/ingest")
@documented(
    Operation(
        tag="Aira",
        summary="Store or correct a batch of usage events, all or nothing",
        credentials=("header",),
        body=AiraBatch,
        replies={204: None, 400: AiraError} | {code: AiraError for code, _ in _ERRORS.values()},
    )
)
def ingest() -> Response:
    return Call("aira").answer(_ingest, _word)


def _ingest(call: Call) -> Response:
    call.authenticate(call.header("X_API_KEY"), secret_only=True)
    sent = _read_events(call)
    if found := _batch_problems(sent, call.now):
        _copy_only(call, found)
        raise _failed(Reason.INVALID_EVENT, sent, found)

    project, events = call.project, [_translate(call, sent, place) for place in range(len(sent))]
    frozen = call.services.writer.run(lambda db: versions.record(db, project, events), len(events))
    if frozen:
        _copy_only(call, frozen)
        found = {
            place: [("immutable_field_change", f"{_SENT_AS[f]} cannot change.") for f in changed]
            for place, changed in frozen.items()
        }
        raise _failed(Reason.FROZEN_FIELD, sent, found)
    return Response(status=204)


def _read_events(call: Call) -> list[JsonObject]:
    body = call.read_batch(MAX_BODY_BYTES, MAX_EVENTS, _TOO_MANY)
    try:
        events: list[JsonObject] = _load_batch(body)["events"]
    except ValidationError as error:
        by_place = error.messages_dict.get("events")
        if not isinstance(by_place, dict):
            raise RefusedError(Reason.INVALID_REQUEST, describe(error)) from error
        found = {place: describe(ValidationError(each)) for place, each in by_place.items()}
        _copy_only(call, found)
        raise _invalid(Reason.INVALID_REQUEST, describe(error), body["events"], found) from error
    return events


def _batch_problems(sent: list[JsonObject], now: int) -> Problems:
    found: Problems = {}
    seen = set()
    for place, event in enumerate(sent):
        if event["occurredAt"] > now + FUTURE_TOLERANCE:
            found[place] = [("future_occurred_at", "occurredAt is in the future.")]
        if event["idempotencyKey"] in seen:
            problem = "duplicated_idempotency_key", "An earlier event of the batch has this key."
            found.setdefault(place, []).append(problem)
        seen.add(event["idempotencyKey"])
    return found


def _translate(call: Call, batch: list[JsonObject], place: int) -> Event:
    sent, named = batch[place], call.named()
    # Usage is billed, so a customer called `guest` or `0` must not cost the batch.
    named.add(CUSTOMER, sent["customerExternalId"], literal=True)
    event = Event(
        id=f"aira_{sent['idempotencyKey']}",
        api="aira",
        source="server",
        type="custom",
        name=sent["eventName"],
        occurred_at=sent["occurredAt"],
        received_at=call.now,
        verified=True,
        accounts=named.accounts,
        properties=sent["properties"],
    )
    try:
        call.prepare(event)
    except RefusedError as error:
        _copy_only(call, [place])
        message = f"events[{place}]: {error.message}"
        raise _invalid(error.reason, message, batch, {place: error.message}) from error
    return event


def _copy_only(call: Call, places: Iterable[int]) -> None:
    """The rejected copy has room for a few events, so it gets those at fault."""
    assert isinstance(call.payload, dict)
    events = call.payload["events"]
    call.payload = {"events": [events[place] for place in islice(places, _MOST_COPIED)]}


def _word(_call: Call, error: RefusedError) -> Response:
    status, code = _ERRORS.get(error.reason, _INVALID)
    body: JsonObject = {"message": error.message, "code": code}
    if isinstance(error, _DetailedError):
        body |= {"code": error.code, "details": error.details}
    return json_reply(body, status)
