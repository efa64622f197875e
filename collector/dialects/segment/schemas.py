"""Segment's six kinds of message, its batch and its replies."""

from typing import Any

from marshmallow import Schema, fields, validate

from collector.dialects.fields import Id
from collector.dialects.formats import Data, FreeObject, OpenSchema
from collector.event import MAX_NAME_LENGTH

MAX_MESSAGES = 10_000


class _Object(FreeObject):
    def __init__(self) -> None:
        super().__init__("Nested deeper than {} levels.")

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> Any:
        # PHP writes an empty object as a list.
        return super()._deserialize({} if value == [] else value, attr, data, **kwargs)


def _id() -> Id:
    return Id(allow_none=True)


def _name() -> Id:
    return Id(required=True, validate=validate.Length(1, MAX_NAME_LENGTH))


def _time() -> fields.Raw:
    """One that makes no sense is corrected, not refused."""
    return fields.Raw(allow_none=True)


class SegmentRequest(OpenSchema):
    writeKey = fields.String(allow_none=True)
    sentAt = _time()
    context = _Object()


class SegmentBatch(SegmentRequest):
    # Each is judged on its own, so that a bad one costs only itself.
    batch = fields.List(fields.Raw(allow_none=True), required=True)


class SegmentMessage(SegmentRequest):
    # Needed in a batch. Elsewhere the route says it.
    type = fields.String(allow_none=True)
    messageId = Id(allow_none=True, validate=validate.Length(max=MAX_NAME_LENGTH))
    userId = _id()
    anonymousId = _id()
    timestamp = _time()
    originalTimestamp = _time()
    channel = fields.String(allow_none=True)


class SegmentIdentify(SegmentMessage):
    traits = _Object()


class SegmentTrack(SegmentMessage):
    event = _name()
    properties = _Object()


class SegmentView(SegmentMessage):
    name = _id()
    category = _id()
    properties = _Object()


class SegmentGroup(SegmentMessage):
    groupId = _name()
    traits = _Object()


class SegmentAlias(SegmentMessage):
    userId = _name()
    previousId = _id()


MESSAGE_SCHEMAS: dict[str, type[SegmentMessage]] = {
    "identify": SegmentIdentify,
    "track": SegmentTrack,
    "page": SegmentView,
    "screen": SegmentView,
    "group": SegmentGroup,
    "alias": SegmentAlias,
}


class SegmentError(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class SegmentRefusedMessage(SegmentError):
    index = fields.Integer(required=True)


class SegmentReply(Schema):
    success = fields.Boolean(required=True)
    errors = fields.List(fields.Nested(SegmentRefusedMessage))


class SegmentSettings(Schema):
    integrations = fields.Dict(required=True)
    metrics = fields.Dict(required=True)
