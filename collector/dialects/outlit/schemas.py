"""Outlit's batch and its eight kinds of event, with what older SDKs send."""

from typing import Any

from marshmallow import EXCLUDE, Schema, fields, validate

from collector.dialects.fields import Flag, Id, Number
from collector.event import EVENT_TYPES, MAX_NAME_LENGTH
from collector.identity.accounts import BILLING_STATUSES

MAX_EVENTS = 10_000

_short = validate.Length(max=MAX_NAME_LENGTH)


def _text(**options: Any) -> fields.String:
    return fields.String(allow_none=True, **options)


def _id(**options: Any) -> Id:
    return Id(allow_none=True, **options)


def _object() -> fields.Dict:
    return fields.Dict(allow_none=True)


def _one_of(*choices: str) -> fields.String:
    return fields.String(required=True, validate=validate.OneOf(choices))


class _Open(Schema):
    class Meta:
        unknown = EXCLUDE


class OutlitUser(_Open):
    email = _id()
    userId = _id()
    fingerprint = _id()
    signature = _text()
    traits = _object()


class OutlitCustomer(_Open):
    customerId = _id()
    customerDomain = _id()
    customerTraits = _object()


class OutlitDevice(_Open):
    platformVersion = _text(validate=_short)
    touchPoints = Number(allow_none=True)


class OutlitBatch(_Open):
    visitorId = _id()
    fingerprint = _id()
    sessionId = _id(validate=_short)
    source = _text(validate=validate.OneOf(("client", "server", "integration")))
    sentAt = fields.Raw(allow_none=True)
    userIdentity = fields.Nested(OutlitUser, allow_none=True)
    customerIdentity = fields.Nested(OutlitCustomer, allow_none=True)
    device = fields.Nested(OutlitDevice, allow_none=True)
    # Each is judged on its own, so that a bad one costs only itself.
    events = fields.List(fields.Raw(allow_none=True), required=True)


class OutlitEvent(OutlitUser, OutlitCustomer):
    type = _one_of(*EVENT_TYPES)
    uuid = _id(validate=_short)
    # A time that makes no sense is corrected, not refused.
    timestamp = fields.Raw(allow_none=True)
    url = fields.String(required=True)
    path = fields.String(required=True)
    title = _text()
    referrer = _text()
    utm = _object()
    sessionId = _id(validate=_short)
    ip = _text()
    properties = _object()


class OutlitCustom(OutlitEvent):
    eventName = fields.String(required=True, validate=validate.Length(1, MAX_NAME_LENGTH))


class OutlitForm(OutlitEvent):
    # Outlit's SDK sends `{}` for a form that has an input named `id`.
    formId = fields.Raw(allow_none=True)
    formFields = _object()


class OutlitEngagement(OutlitEvent):
    activeTimeMs = Number(required=True, validate=validate.Range(min=0))
    totalTimeMs = Number(required=True, validate=validate.Range(min=0))


class OutlitCalendar(OutlitEvent):
    provider = _one_of("cal.com", "calendly", "unknown")
    eventType = _text()
    startTime = _text()
    endTime = _text()
    duration = Number(allow_none=True)
    isRecurring = Flag(allow_none=True)
    inviteeEmail = _text()
    inviteeName = _text()


class OutlitStage(OutlitEvent):
    # SDKs before 1.0 send `paid` and `churned` as stages.
    stage = _one_of("activated", "engaged", "inactive", "paid", "churned")


class OutlitBilling(OutlitEvent):
    status = _one_of(*BILLING_STATUSES)
    stripeCustomerId = _id()
    domain = _id()


EVENT_SCHEMAS: dict[str, type[OutlitEvent]] = {
    "pageview": OutlitEvent,
    "identify": OutlitEvent,
    "custom": OutlitCustom,
    "form": OutlitForm,
    "engagement": OutlitEngagement,
    "calendar": OutlitCalendar,
    "stage": OutlitStage,
    "billing": OutlitBilling,
}


class OutlitProblem(Schema):
    index = fields.Integer(required=True)
    message = fields.String(required=True)


class OutlitReply(Schema):
    success = fields.Boolean(required=True)
    processed = fields.Integer(required=True)
    errors = fields.List(fields.Nested(OutlitProblem))
