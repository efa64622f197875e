"""Turns a Segment message into a canonical event."""

from hashlib import sha256

from marshmallow import ValidationError

from collector.dialects.call import Call
from collector.dialects.fields import text_in
from collector.dialects.loading import loader
from collector.dialects.segment import sender
from collector.dialects.segment.schemas import MESSAGE_SCHEMAS
from collector.event import MAX_NAME_LENGTH, UTM_FIELDS, Event, JsonObject
from collector.identity.identifiers import (
    CUSTOMER,
    EMAIL,
    PHONE,
    PLACEHOLDERS,
    USER_ID,
    VISITOR,
    Named,
)
from collector.ids import new_uuid
from collector.refusal import Reason, RefusedError
from collector.validation import describe

_LOADERS = {type_: loader(schema()) for type_, schema in MESSAGE_SCHEMAS.items()}
_EVENT_TYPES = {"page": "pageview", "track": "custom", "screen": "custom"}
_PAGE_FIELDS = ("url", "path", "search", "title", "referrer")
# These become fields of the event, where addresses are dropped and URLs are redacted.
_MOVED_CONTEXT = frozenset(
    {"campaign", "groupId", "ip", "page", "traits", "userAgent", "userAgentData"}
)


def translate(call: Call, message: object, envelope: JsonObject) -> Event:
    """`envelope` is the message's batch, if it has one. Raises RefusedError."""
    sent = _validate(message)
    context = (envelope.get("context") or {}) | (sent.get("context") or {})
    traits = _object_in(context, "traits")
    if sent["type"] == "identify":
        traits |= sent.get("traits") or {}
    named = call.named()
    visitor_id = _add_names(named, sent, context, traits)

    notes, source = list(named.notes), sender.source_of(call, sent, context)
    kept = {name: value for name, value in context.items() if name not in _MOVED_CONTEXT}
    if message_id := _message_id(sent):
        kept["eventId"] = message_id
    event = Event(
        id=_event_id(message_id, call.now),
        api="segment",
        source=source,
        type=_EVENT_TYPES.get(sent["type"], "identify"),
        name=_name(sent),
        occurred_at=sender.time_of(sent, envelope, source, call.now, notes),
        received_at=call.now,
        verified=call.verified,
        identifiers=named.identifiers,
        accounts=named.accounts,
        placeholders=named.placeholders,
        visitor_id=visitor_id,
        session_id=(text_in(context, "sessionId") or "")[:MAX_NAME_LENGTH] or None,
        utm=_utm(context),
        properties=_properties(sent),
        # No erasure would find a person's data on an event that belongs to nobody.
        traits=traits if traits and named.identifiers else None,
        account_traits=sent.get("traits") if sent["type"] == "group" else None,
        context=kept or None,
        notes=notes,
    )
    _add_page(event, context)
    sender.add_device(event, call, context)
    call.prepare(event)
    return event


def _validate(message: object) -> JsonObject:
    if not isinstance(message, dict):
        raise RefusedError(Reason.INVALID_EVENT, "A message must be a JSON object.")
    type_ = message.get("type")
    if not isinstance(type_, str) or type_ not in _LOADERS:
        raise RefusedError(Reason.INVALID_EVENT, f"type: Must be one of: {', '.join(_LOADERS)}.")
    try:
        return _LOADERS[type_](message)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_EVENT, describe(error)) from error


def _add_names(
    named: Named, sent: JsonObject, context: JsonObject, traits: JsonObject
) -> str | None:
    """Gives the visitor id, and takes an e-mail that is none out of `traits`."""
    # Some SDKs write an absent id as an empty one.
    user_id = named.add(USER_ID, sent.get("userId") or None)
    visitor_id = named.add(VISITOR, sent.get("anonymousId") or None)
    # Once a browser is identified, Analytics.js gives its user id as the previous one.
    if sent.get("previousId") and sent["previousId"].strip() != user_id:
        previous_id = named.add(VISITOR, sent["previousId"])
        visitor_id = visitor_id or previous_id
    named.add(PHONE, text_in(traits, "phone"))
    if not named.add(EMAIL, text_in(traits, "email")):
        # What is no address may be a password.
        traits.pop("email", None)
    named.add(CUSTOMER, sent.get("groupId") or text_in(context, "groupId"))
    return visitor_id


def _message_id(sent: JsonObject) -> str | None:
    own: str = sent.get("messageId") or ""
    return None if own.strip().lower() in PLACEHOLDERS else own


def _event_id(message_id: str | None, now: int) -> str:
    """Of a form that no other API gives out, and the same in every project."""
    if message_id is None:
        return new_uuid(now)
    return f"segment_{sha256(message_id.encode()).hexdigest()[:32]}"


def _name(sent: JsonObject) -> str | None:
    names = {
        "track": sent.get("event"),
        "page": (sent.get("name") or "")[:MAX_NAME_LENGTH],
        "screen": "screen_view",
        "group": "group",
        "alias": "alias",
    }
    return names.get(sent["type"]) or None


def _properties(sent: JsonObject) -> JsonObject:
    labels = {name: sent[name] for name in ("name", "category") if sent.get(name)}
    return labels | (sent.get("properties") or {})


def _add_page(event: Event, context: JsonObject) -> None:
    page = _object_in(context, "page")
    if event.type == "pageview":
        page["title"] = page.get("title") or event.name
        own = {name: event.properties.pop(name, None) for name in _PAGE_FIELDS}
        page |= {name: value for name, value in own.items() if value}
    event.url, event.path, search, event.title, event.referrer = (
        text_in(page, name) for name in _PAGE_FIELDS
    )
    if event.url and search and "?" not in event.url:
        address, mark, fragment = event.url.partition("#")
        event.url = f"{address}?{search.removeprefix('?')}{mark}{fragment}"


def _utm(context: JsonObject) -> dict[str, str] | None:
    campaign = _object_in(context, "campaign")
    campaign["campaign"] = campaign.get("name")
    return {name: value for name in UTM_FIELDS if (value := text_in(campaign, name))} or None


def _object_in(context: JsonObject, name: str) -> JsonObject:
    """A copy, and an empty one for a part that is no object."""
    found = context.get(name)
    return dict(found) if isinstance(found, dict) else {}
