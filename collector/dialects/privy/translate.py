"""Turns a Privy event into a canonical one."""

from hashlib import sha256

from marshmallow import ValidationError

from collector.dialects.call import Call
from collector.dialects.loading import loader
from collector.dialects.privy.schemas import NO_SUCH_CONTACT, PrivyEvent
from collector.event import Event, JsonObject
from collector.identity.identifiers import EMAIL, PHONE, VISITOR, kind_of, value_of
from collector.ids import keyed_hash, new_id
from collector.ingest.clock import not_in_future
from collector.refusal import Reason, RefusedError
from collector.store.dialects import privy
from collector.validation import problems

_load = loader(PrivyEvent())
_ID_DIGITS, _KEY_DIGITS = 24, 20


class RejectedError(RefusedError):
    """Has a field and a message for each problem."""

    def __init__(self, found: list[tuple[str, str]]) -> None:
        super().__init__(Reason.INVALID_EVENT, "; ".join(": ".join(each) for each in found))
        self.problems = found


def key_digest(call: Call) -> str | None:
    """The start of the event id that the request's idempotency key stands for, if it has one.

    It is the same in every project, so that the key is still known after an export and import.
    """
    key: object = (call.header("IDEMPOTENCY_KEY") or "").strip()
    if not key and isinstance(call.payload, dict):
        key = call.payload.get("idempotency_key")
    if type(key) not in (str, int, float) or not (text := str(key).strip()):
        return None
    return sha256(text.encode()).hexdigest()[:_KEY_DIGITS]


def _event_id(call: Call) -> str:
    if digest := key_digest(call):
        return (digest + keyed_hash(call.project.salt, "privy", digest))[:_ID_DIGITS]
    return new_id(call.now)


def translate(call: Call, body: object) -> Event:
    """Raises RefusedError."""
    sent, found = _validate(call, body)
    notes: list[str] = []
    occurred_at = not_in_future(sent.get("event_time", call.now), call.now, notes)
    named = call.named()
    named.add(EMAIL, sent.get("email"))
    named.add(PHONE, sent.get("phone"))
    identifiers = named.identifiers
    if "privy_id" in sent:
        identifiers = _contact(call, sent["privy_id"].strip().removeprefix("cus_"), occurred_at)
        if not identifiers:
            found.append(("privy_id", NO_SUCH_CONTACT))
    if found:
        raise RejectedError(sorted(found, key=lambda problem: problem[0] != "identifier"))

    event = Event(
        id=_event_id(call),
        api="privy",
        source="server",
        type="custom",
        name=sent["event_type"],
        occurred_at=occurred_at,
        received_at=call.now,
        verified=True,
        identifiers=identifiers,
        visitor_id=next((value_of(key) for key in identifiers if kind_of(key) == VISITOR), None),
        properties=sent.get("event_data", {}),
        notes=[*named.notes, *notes],
    )
    call.prepare(event)
    return event


def _validate(call: Call, body: object) -> tuple[JsonObject, list[tuple[str, str]]]:
    """The fields that are valid, and the problems of the others."""
    if not isinstance(body, dict):
        raise RefusedError(Reason.INVALID_REQUEST, "The body must be a JSON object.")
    if call.header("IDEMPOTENCY_KEY"):
        body = body | {"idempotency_key": None}
    try:
        return _load(body), []
    except ValidationError as error:
        assert isinstance(error.valid_data, dict)
        return error.valid_data, list(problems(error.messages))


def _contact(call: Call, person_id: str, moment: int) -> tuple[str, ...]:
    with call.services.database.read() as db:
        identifier = privy.identifier_of(db, call.project, person_id, moment)
    return (identifier,) if identifier else ()
