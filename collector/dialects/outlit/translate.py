"""Turns the events of an Outlit batch into canonical ones."""

import re
import uuid
from collections.abc import Sequence
from contextlib import suppress

from marshmallow import ValidationError

from collector.decoding import MAX_DEPTH, depth_exceeds
from collector.dialects.call import Call
from collector.dialects.loading import loader
from collector.dialects.outlit.forms import settle_form_claims
from collector.dialects.outlit.identity import BatchIdentity
from collector.dialects.outlit.schemas import EVENT_SCHEMAS
from collector.event import MAX_NAME_LENGTH, UTM_FIELDS, DeviceHints, Event, JsonObject
from collector.identity.identifiers import EMAIL, PLACEHOLDERS, key_of, normal_email
from collector.ids import new_uuid
from collector.ingest.address import parse_address
from collector.ingest.clock import clock_offset, settle_time
from collector.refusal import Reason, RefusedError
from collector.times import DAY, MINUTE, from_iso
from collector.validation import describe

_LOADERS = {type_: loader(schema()) for type_, schema in EVENT_SCHEMAS.items()}
_UUID = re.compile(r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
# Older Node SDKs, and the Rust one, put the identity among the properties.
_OLD_IDENTITY = {"__email": "email", "__userId": "userId", "__fingerprint": "fingerprint"}
_NAME_FIELD = {"custom": "eventName", "form": "formId", "stage": "stage", "billing": "status"}
_OWN_PROPERTIES = {
    "form": ("formFields",),
    "engagement": ("activeTimeMs", "totalTimeMs"),
    "calendar": (
        *("provider", "eventType", "startTime", "endTime", "duration", "isRecurring"),
        *("inviteeEmail", "inviteeName"),
    ),
}


def validate_event(sent: object) -> JsonObject:
    """Raises RefusedError."""
    if not isinstance(sent, dict):
        raise _invalid("An event must be a JSON object.")
    type_ = sent.get("type")
    if not isinstance(type_, str) or type_ not in _LOADERS:
        raise _invalid("Invalid event type")
    try:
        event: JsonObject = _LOADERS[type_](_with_modern_spelling(sent))
    except ValidationError as error:
        raise _invalid(describe(error)) from error

    _check_depth(event)
    if type_ == "identify" and event.get("email") is None and event.get("userId") is None:
        raise _invalid("An identify event needs an email or a userId.")
    return event


def _check_depth(sent: JsonObject) -> None:
    for name in "properties", "traits", "customerTraits", "formFields":
        if sent.get(name) and depth_exceeds(sent[name], MAX_DEPTH):
            raise _invalid(f"{name}: Nested deeper than {MAX_DEPTH} levels.")


def _with_modern_spelling(sent: JsonObject) -> JsonObject:
    properties, traits = sent.get("properties"), sent.get("traits")
    if isinstance(properties, dict) and not _OLD_IDENTITY.keys().isdisjoint(properties):
        kept = {name: value for name, value in properties.items() if name not in _OLD_IDENTITY}
        moved = {new: properties[old] for old, new in _OLD_IDENTITY.items() if old in properties}
        sent = sent | {name: value for name, value in moved.items() if sent.get(name) is None}
        sent["properties"] = kept
    if isinstance(traits, dict) and isinstance(traits.get("customer"), dict):
        sent = {"customerTraits": traits["customer"], **sent, "traits": traits.copy()}
        del sent["traits"]["customer"]
    return sent


class Translator:
    def __init__(self, call: Call, batch: JsonObject, events: Sequence[JsonObject]) -> None:
        self._call, self._verified = call, call.verified
        self._source = batch.get("source") or "client"
        guesses = self._source == "client" and not call.verified
        self._form_notes = settle_form_claims(batch, events) if guesses else {}
        self._identity = BatchIdentity(batch, events, call.project)
        self._session_id = batch.get("sessionId")
        self._offset = clock_offset(batch.get("sentAt"), call.now)
        # The batch's traits are news as of the last event that is a person's.
        personal = (place for place, sent in enumerate(events) if sent["type"] != "billing")
        self._last_place = max(personal, default=0)

        # A backend's own address and user agent say nothing about its user.
        in_browser = self._source == "client"
        self.address = call.address()
        self._ip = self.address if in_browser else None
        self._user_agent = call.header("USER_AGENT") if in_browser else None
        device = batch.get("device")
        self._hints = device and DeviceHints(
            device.get("platformVersion"), device.get("touchPoints")
        )

    def translate(self, sent: JsonObject, place: int) -> Event:
        """Raises RefusedError."""
        named, visitor_id, signed, is_batch_user = self._identity.of(sent, place)
        type_, now, notes = sent["type"], self._call.now, list(named.notes)
        event = Event(
            id=_event_id(sent.get("uuid"), now),
            api="outlit",
            source=self._source,
            type=type_,
            name=_name(sent.get(_NAME_FIELD[type_])) if type_ in _NAME_FIELD else None,
            occurred_at=settle_time(sent.get("timestamp"), now, self._offset, notes),
            received_at=now,
            verified=self._verified,
            signed=signed,
            # Billing is about the account, whoever reports it.
            identifiers=() if type_ == "billing" else named.identifiers,
            accounts=named.accounts,
            placeholders=named.placeholders,
            visitor_id=visitor_id,
            session_id=sent.get("sessionId") or self._session_id,
            url=sent["url"],
            path=sent["path"],
            title=sent.get("title") or None,
            referrer=sent.get("referrer") or None,
            utm=_utm(sent["utm"]) if sent.get("utm") else None,
            properties=sent.get("properties") or {},
            traits=sent.get("traits"),
            account_traits=sent.get("customerTraits"),
            ip=self._ip,
            user_agent=self._user_agent,
            hints=self._hints or None,
            notes=notes,
        )
        if place in self._form_notes:
            notes.append(self._form_notes[place])
        if type_ == "calendar" and sent["provider"] == "cal.com" and self._source == "client":
            event.properties |= _booking_details(sent)
        if type_ in _OWN_PROPERTIES:
            event.properties |= {
                name: sent[name] for name in _OWN_PROPERTIES[type_] if name in sent
            }
        if place == self._last_place and is_batch_user:
            self._add_batch_traits(event)
        if sent.get("ip") and self._source != "client":
            event.ip = parse_address(sent["ip"])
            if event.ip is None:
                notes.append("dropped ip: not an address")
        _finish(event, sent)
        return event

    def _add_batch_traits(self, event: Event) -> None:
        _check_depth(self._identity.user | self._identity.customer)
        if traits := self._identity.user.get("traits"):
            modern = _with_modern_spelling({"traits": traits})
            event.traits = modern["traits"] | (event.traits or {})
            event.account_traits = event.account_traits or modern.get("customerTraits")
        if traits := self._identity.customer.get("customerTraits"):
            event.account_traits = traits | (event.account_traits or {})


def _booking_details(sent: JsonObject) -> JsonObject:
    """What Outlit's SDK works out from a Cal.com booking, and the snippet leaves to us."""
    details: JsonObject = {}
    with suppress(KeyError, TypeError, ValueError):
        details["duration"] = round(
            (from_iso(sent["endTime"]) - from_iso(sent["startTime"])) / MINUTE
        )
    # The title reads "Demo between Host and Guest".
    _, found, guest = (sent.get("eventType") or "").partition(" between ")[2].rpartition(" and ")
    if found:
        details["inviteeName"] = guest
    return details


def _finish(event: Event, sent: JsonObject) -> None:
    if event.type == "billing" and not event.accounts:
        raise RefusedError(
            Reason.NO_IDENTITY, "A billing event needs a customerId or a stripeCustomerId."
        )
    if event.type == "engagement":
        if event.session_id is None:
            raise _invalid("sessionId: Missing data for required field.")
        total = min(sent["totalTimeMs"], DAY)
        active = min(sent["activeTimeMs"], total)
        if (active, total) != (sent["activeTimeMs"], sent["totalTimeMs"]):
            event.properties |= {"activeTimeMs": active, "totalTimeMs": total}
            event.notes.append("engagement capped: active time to the total, and that to a day")
    if (invitee := (sent.get("inviteeName") or "").strip()) and _is_invitee(event, sent):
        event.traits = {"name": invitee} | (event.traits or {})
    # What is no address may be a password, so it must not stay anywhere else on the event either.
    if sent.get("inviteeEmail") and not normal_email(sent["inviteeEmail"]):
        del event.properties["inviteeEmail"]
    if not event.identifiers:
        # No erasure would find a person's data on an event that belongs to nobody.
        event.traits = None
        if event.url and event.url.startswith("server://") and "@" in event.url:
            event.url = "server://"
    email = sent.get("email")
    if email and event.url == f"server://{email}" and not normal_email(email):
        event.url = "server://"


def _is_invitee(event: Event, sent: JsonObject) -> bool:
    email = normal_email(sent.get("inviteeEmail") or "")
    return email is not None and key_of(EMAIL, email) in event.identifiers


def _event_id(sent: str | None, now: int) -> str:
    """Always a UUID, so that a public key cannot take an id that another API would give out."""
    if sent is None or sent.strip().lower() in PLACEHOLDERS:
        return new_uuid(now)
    return sent.lower() if _UUID.fullmatch(sent) else str(uuid.uuid5(uuid.NAMESPACE_OID, sent))


def _name(sent: object) -> str | None:
    return sent[:MAX_NAME_LENGTH] if isinstance(sent, str) and sent else None


def _utm(sent: JsonObject) -> dict[str, str] | None:
    values = ((name, sent.get(name)) for name in UTM_FIELDS)
    return {
        name: str(value) for name, value in values if value and type(value) in (str, int)
    } or None


def _invalid(message: str) -> RefusedError:
    return RefusedError(Reason.INVALID_EVENT, message)
