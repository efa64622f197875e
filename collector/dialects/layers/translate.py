"""Turns a Layers event into a canonical one."""

from hashlib import sha256
from itertools import islice

from marshmallow import ValidationError

from collector.decoding import MAX_DEPTH, depth_exceeds, dump_json
from collector.dialects.call import Call
from collector.dialects.layers.schemas import LayersEvent
from collector.dialects.loading import loader
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.identity.identifiers import ALIAS, EMAIL, PHONE, USER_ID
from collector.ids import keyed_hash
from collector.ingest.address import parse_address
from collector.ingest.clock import not_in_future
from collector.refusal import Reason, RefusedError
from collector.validation import problems

_load = loader(LayersEvent())
_HASHED_FIELDS = ("name", "occurredAt", "appUserId", "properties")
# `fbc` stands for a click, not for somebody.
_ALIASES = ("externalId", "fbLoginId", "fbp")
_MOST_PROBLEMS = 10


def explain(error: ValidationError) -> str:
    return "; ".join(" ".join(each) for each in islice(problems(error.messages), _MOST_PROBLEMS))


def event_id_of(sent: JsonObject) -> str:
    """The caller's own id, or one derived from the event."""
    own = sent.get("eventId")
    if type(own) in (str, int) and 0 < len(str(own)) <= MAX_NAME_LENGTH:
        return str(own)
    content = dump_json({name: sent.get(name) for name in _HASHED_FIELDS}, sort_keys=True)
    return f"evt_{sha256(content).hexdigest()[:32]}"


def translate(call: Call, app_id: str, event_id: str, raw: JsonObject) -> Event:
    """Raises RefusedError."""
    sent = _validate(raw)
    identity = sent.get("identity") or {}
    named = call.named()
    named.add(USER_ID, sent.get("appUserId") or None)
    named.add(EMAIL, identity.get("email") or None)
    named.add(PHONE, identity.get("phone") or None)
    for tag in _ALIASES:
        named.add(ALIAS, identity.get(tag) or None, tag=tag)

    notes = list(named.notes)
    context = dict(sent.get("context") or {})
    stated_ip, user_agent = context.pop("ip", None), context.pop("userAgent", None)
    ip = parse_address(stated_ip) if stated_ip else None
    if stated_ip and ip is None:
        notes.append("dropped ip: not an address")
    for_relays = {name: identity[name] for name in (*_ALIASES, "fbc") if identity.get(name)}

    event = Event(
        id=f"layers_{keyed_hash(call.project.salt, 'layers event', app_id, event_id)}",
        api="layers",
        source="server",
        type="custom",
        name=sent["name"],
        occurred_at=not_in_future(sent["occurredAt"], call.now, notes),
        received_at=call.now,
        verified=True,
        identifiers=named.identifiers,
        placeholders=named.placeholders,
        properties=sent.get("properties") or {},
        context=context | {"sdkAppId": app_id, "eventId": event_id, "identity": for_relays},
        ip=ip,
        user_agent=user_agent,
        notes=notes,
    )
    call.prepare(event)
    return event


def _validate(raw: JsonObject) -> JsonObject:
    try:
        sent: JsonObject = _load(raw)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_EVENT, explain(error)) from error
    if depth_exceeds(sent.get("context"), MAX_DEPTH):
        message = f"context must not be nested more than {MAX_DEPTH} levels deep"
        raise RefusedError(Reason.INVALID_EVENT, message)
    return sent
