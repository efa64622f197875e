"""Layers' batch and its replies."""

from typing import Any

from marshmallow import INCLUDE, Schema, fields, validate

from collector.dialects.fields import Id
from collector.dialects.formats import FreeObject, Instant, OpenSchema
from collector.event import MAX_NAME_LENGTH, JsonObject

MAX_EVENTS = 100
STATUSES = ACCEPTED, SKIPPED, FAILED = ("accepted", "skipped", "failed")

# Each message follows the path of its field, as in `events[0].name is required`.
_REQUIRED: JsonObject = {"required": "is required", "null": "is required"}
_TEXT: JsonObject = {**_REQUIRED, "invalid": "must be a string"}


def _name() -> fields.String:
    length = validate.Length(1, MAX_NAME_LENGTH, error="must have {min} to {max} characters")
    return fields.String(required=True, validate=length, error_messages=_TEXT)


def _id(**options: Any) -> Id:
    return Id(allow_none=True, error_messages=_TEXT, **options)


def _text() -> fields.String:
    return fields.String(allow_none=True, error_messages=_TEXT)


class _Object(OpenSchema):
    error_messages = {"type": "must be an object"}  # noqa: RUF012


class LayersIdentity(_Object):
    email = _text()
    phone = _id()
    externalId = _id()
    fbp = _text()
    fbc = _text()
    fbLoginId = _id()


class LayersContext(_Object):
    class Meta(_Object.Meta):
        unknown = INCLUDE

    ip = _text()
    userAgent = _text()


class LayersEssentials(_Object):
    """A fault in one of these fails the whole request."""

    name = _name()
    occurredAt = Instant("must be ISO-8601", required=True, error_messages=_REQUIRED)


class LayersEvent(LayersEssentials):
    appUserId = _id()
    eventId = _id(
        validate=validate.Length(max=MAX_NAME_LENGTH, error="must have at most {max} characters")
    )
    properties = FreeObject(
        "must not be nested more than {} levels deep",
        error_messages={"invalid": "must be an object"},
    )
    context = fields.Nested(LayersContext, allow_none=True)
    identity = fields.Nested(LayersIdentity, allow_none=True)


class LayersBatch(_Object):
    projectId = _name()
    sdkAppId = _name()
    events = fields.List(
        fields.Nested(LayersEssentials, error_messages={"null": "must be an object"}),
        required=True,
        validate=validate.Length(1, MAX_EVENTS, error="must hold {min} to {max} events"),
        error_messages={**_REQUIRED, "invalid": "must be an array"},
    )


class LayersVerdict(Schema):
    eventId = fields.String(required=True)
    status = fields.String(required=True, validate=validate.OneOf(STATUSES))
    error = fields.String()


class LayersReply(Schema):
    accepted = fields.Integer(required=True)
    skipped = fields.Integer(required=True)
    failed = fields.Integer(required=True)
    details = fields.List(fields.Nested(LayersVerdict), required=True)


class LayersErrorDetail(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)
    requestId = fields.String(required=True)


class LayersError(Schema):
    error = fields.Nested(LayersErrorDetail, required=True)
