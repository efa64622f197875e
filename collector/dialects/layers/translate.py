"""Turns a Layers event into a canonical one."""

from hashlib import sha256
from itertools import islice

from marshmallow import ValidationError

from collector.decoding import MAX_DEPTH, depth_exceeds, dump_json
from collector.dialects.call import Call
from collector.dialects.fields import text_in
from collector.dialects.layers.schemas import LayersEvent
from collector.dialects.loading import loader
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.flows.hashing import is_hashed
from collector.identity.contacts import with_country_code
from collector.identity.identifiers import ALIAS, EMAIL, PHONE, PLACEHOLDERS, USER_ID, Named
from collector.ingest.address import parse_address
from collector.ingest.clock import not_in_future
from collector.ingest.devices import stated_client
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
    return f"evt_{_digest({name: sent.get(name) for name in _HASHED_FIELDS})}"


def _digest(content: object) -> str:
    return sha256(dump_json(content, sort_keys=True)).hexdigest()[:32]


def translate(call: Call, app_id: str, event_id: str, raw: JsonObject) -> Event:
    """Raises RefusedError."""
    sent = _validate(raw)
    named = call.named()
    named.add(USER_ID, sent.get("appUserId") or None)
    for_relays = _add_identity(named, sent.get("identity") or {})

    notes = list(named.notes)
    context = dict(sent.get("context") or {})
    stated_ip, user_agent = context.pop("ip", None), context.pop("userAgent", None)
    ip = parse_address(stated_ip) if stated_ip else None
    if stated_ip and ip is None:
        notes.append("dropped ip: not an address")

    event = Event(
        # The same in every project, so that it is still known after an export and import.
        id=f"layers_{_digest([app_id, event_id])}",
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
        client=stated_client(text_in(context, "device", "os"), text_in(context, "device", "model")),
        notes=notes,
    )
    call.prepare(event)
    return event


def _add_identity(named: Named, identity: JsonObject) -> JsonObject:
    """Gives what the relays need and cannot read from the event's identifiers."""
    given = {name: value for name, value in identity.items() if value}
    for_relays = {}
    for kind in EMAIL, PHONE:
        if is_hashed(given.get(kind, "")):
            for_relays[kind] = given[kind]
        elif kind == PHONE and named.phone_region is None:
            # Layers' clients send a phone as Meta takes it: digits, with the country code.
            named.add(kind, with_country_code(given.get(kind, "")) or given.get(kind))
        else:
            named.add(kind, given.get(kind))
    for tag in _ALIASES:
        if named.add(ALIAS, given.get(tag), tag=tag):
            for_relays[tag] = given[tag]
    if given.get("fbc", "").strip().lower() not in PLACEHOLDERS:
        for_relays["fbc"] = given["fbc"]
    return for_relays


def _validate(raw: JsonObject) -> JsonObject:
    try:
        sent: JsonObject = _load(raw)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_EVENT, explain(error)) from error
    if depth_exceeds(sent.get("context"), MAX_DEPTH):
        message = f"context must not be nested more than {MAX_DEPTH} levels deep"
        raise RefusedError(Reason.INVALID_EVENT, message)
    return sent
