"""The bookings of Cal.com and Calendly."""

import re
from typing import NamedTuple

from marshmallow import fields, validate

from collector import times
from collector.dialects.call import Call
from collector.dialects.fields import text_in
from collector.dialects.formats import OpenSchema
from collector.dialects.hooks import signatures
from collector.dialects.hooks.delivery import Vendor, load, new_event
from collector.documents.fields import Time
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.identity.identifiers import EMAIL, PHONE, VISITOR
from collector.ids import keyed_hash

# A booking that stands is a `calendar` event, and the others are custom events of these names.
_BOOKED, _REQUESTED, _RESCHEDULED = "booked", "booking_requested", "booking_rescheduled"
_CANCELLED, _REJECTED = "booking_cancelled", "booking_rejected"

_CAL_TOPICS = {
    "BOOKING_CREATED": _BOOKED,
    "BOOKING_REQUESTED": _REQUESTED,
    "BOOKING_RESCHEDULED": _RESCHEDULED,
    "BOOKING_CANCELLED": _CANCELLED,
    "BOOKING_REJECTED": _REJECTED,
}
# Cal.com makes up an address for someone who books with a phone number.
_CAL_STAND_IN = "@sms.cal.com"
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


class _Booking(NamedTuple):
    provider: str
    id: str
    title: str | None
    start: int | None
    end: int | None
    name: str | None
    email: str | None
    visitor: str | None
    phone: str | None = None


def _event(call: Call, change: str, at: int | None, booking: _Booking) -> Event:
    named = call.named()
    email = named.add(EMAIL, booking.email)
    named.add(PHONE, booking.phone)
    # A later change repeats the id, though the browser may be somebody else's by then.
    named.add(VISITOR, booking.visitor if change in (_BOOKED, _REQUESTED) else None)
    start, end = booking.start, booking.end
    return new_event(
        call,
        named,
        # The seats of one meeting share its id.
        key=keyed_hash(call.project.salt, change, booking.id, email or booking.phone or ""),
        at=at or call.now,
        type="calendar" if change == _BOOKED else "custom",
        name=None if change == _BOOKED else change,
        person_name=booking.name,
        # The host may have done it.
        passive=change in (_CANCELLED, _REJECTED),
        properties={
            "provider": booking.provider,
            "eventType": booking.title and booking.title[:MAX_NAME_LENGTH],
            "startTime": start and times.to_iso(start),
            "endTime": end and times.to_iso(end),
            "duration": round((end - start) / times.MINUTE) if start and end else None,
            "inviteeEmail": email,
            "inviteeName": booking.name and booking.name[:MAX_NAME_LENGTH],
        },
    )


class CalBooking(OpenSchema):
    uid = fields.String(required=True, validate=validate.Length(min=1))
    type = fields.String(load_default=None)
    eventTitle = fields.String(load_default=None)
    startTime = Time(load_default=None)
    endTime = Time(load_default=None)
    attendees = fields.List(fields.Dict(), load_default=None)
    responses = fields.Dict(load_default=None)
    metadata = fields.Dict(load_default=None)


class CalEvent(OpenSchema):
    triggerEvent = fields.String(required=True)
    createdAt = Time(load_default=None)
    payload = fields.Nested(CalBooking, required=True)


def _from_cal(call: Call, topic: str, body: JsonObject) -> list[Event]:
    if topic not in _CAL_TOPICS:
        return []
    envelope = load(CalEvent, body)
    sent = envelope["payload"]

    def of_booker(answer: str, field: str) -> str | None:
        """`attendees` has the guests too, after the booker."""
        typed = text_in(sent["responses"], answer, "value") or text_in(sent["responses"], answer)
        return typed or text_in(next(iter(sent["attendees"] or ()), None), field)

    email = of_booker("email", "email")
    if email and email.endswith(_CAL_STAND_IN):
        email = None
    booking = _Booking(
        provider="cal.com",
        id=sent["uid"],
        title=sent["eventTitle"] or sent["type"],
        start=sent["startTime"],
        end=sent["endTime"],
        name=of_booker("name", "name"),
        email=email,
        visitor=text_in(sent["metadata"], "visitorId"),
        phone=None if email else of_booker("attendeePhoneNumber", "phoneNumber"),
    )
    return [_event(call, _CAL_TOPICS[topic], envelope["createdAt"], booking)]


class CalendlyMeeting(OpenSchema):
    name = fields.String(load_default=None)
    start_time = Time(load_default=None)
    end_time = Time(load_default=None)


class CalendlyInvitee(OpenSchema):
    uri = fields.String(required=True, validate=validate.Length(min=1))
    email = fields.String(load_default=None)
    name = fields.String(load_default=None)
    rescheduled = fields.Boolean(load_default=None)
    old_invitee = fields.String(load_default=None)
    scheduled_event = fields.Nested(CalendlyMeeting, load_default=None)
    tracking = fields.Dict(load_default=None)


class CalendlyEvent(OpenSchema):
    event = fields.String(required=True)
    created_at = Time(load_default=None)
    payload = fields.Nested(CalendlyInvitee, required=True)


def _from_calendly(call: Call, topic: str, body: JsonObject) -> list[Event]:
    if topic not in ("invitee.created", "invitee.canceled"):
        return []
    envelope = load(CalendlyEvent, body)
    sent = envelope["payload"]
    if topic == "invitee.created":
        change = _RESCHEDULED if sent["old_invitee"] else _BOOKED
    elif sent["rescheduled"]:
        # The new invitee tells of it.
        return []
    else:
        change = _CANCELLED
    meeting = sent["scheduled_event"] or {}
    booking = _Booking(
        provider="calendly",
        id=sent["uri"],
        title=meeting.get("name"),
        start=meeting.get("start_time"),
        end=meeting.get("end_time"),
        name=sent["name"],
        email=sent["email"],
        visitor=_visitor_in(sent["tracking"] or {}),
    )
    return [_event(call, change, envelope["created_at"], booking)]


def _visitor_in(tracking: JsonObject) -> str | None:
    """A `utm_` parameter may also hold what its name says, so it must look like a visitor's id."""
    tags = (text_in(tracking, name) or "" for name in sorted(tracking) if name.startswith("utm_"))
    return text_in(tracking, "salesforce_uuid") or next(filter(_UUID.fullmatch, tags), None)


CAL = Vendor("X-Cal-Signature-256", signatures.check_plain, "triggerEvent", CalEvent, _from_cal)
CALENDLY = Vendor(
    "Calendly-Webhook-Signature", signatures.check_timed, "event", CalendlyEvent, _from_calendly
)
