"""Aira's batch and its error reply."""

import re
from decimal import Decimal
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate

from collector.dialects.formats import Data, Instant, Matching
from collector.event import MAX_NAME_LENGTH, JsonObject

MAX_EVENTS = 10_000

# Aira's own pattern takes the same names, but in a time that doubles with each letter.
_PROPERTY_NAME = re.compile(r"[a-zA-Z][a-zA-Z0-9]*(?:_[a-zA-Z0-9]+)*")
_WHOLE = {"type": "integer", "minimum": 0}
_NOT_WHOLE = "Must be a whole number, 0 or more."


class _Properties(fields.Field[JsonObject]):
    """Loads every number as an integer, so that `5.0` and `5` are the same."""

    def __init__(self) -> None:
        described = {
            "type": "object",
            "properties": {"value": _WHOLE},
            "additionalProperties": {"anyOf": [_WHOLE, {"type": "boolean"}, {"type": "string"}]},
        }
        super().__init__(required=True, metadata=described)

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> JsonObject:
        if not isinstance(value, dict):
            raise ValidationError("Must be an object.")
        loaded, problems = {}, {}
        for name, item in value.items():
            if type(item) is float and item.is_integer():
                # By its digits: the float nearest to 1e23 is not ten to the 23rd.
                item = int(Decimal(repr(item)))
            loaded[name] = item
            if problem := _problem(name, item):
                problems[name] = problem
        if "value" not in value:
            problems["value"] = "Missing data for required field."
        if problems:
            raise ValidationError(problems)
        return loaded


def _problem(name: str, item: object) -> str | None:
    if not _PROPERTY_NAME.fullmatch(name):
        return "A name is letters, digits and single underscores between them, from a letter on."
    if name == "value" or type(item) in (int, float):
        return None if type(item) is int and item >= 0 else _NOT_WHOLE
    return None if isinstance(item, str | bool) else "Must be a number, a boolean or a string."


def _token() -> Matching:
    return Matching(
        "[a-zA-Z0-9_-]+",
        "Must be one or more letters, digits, hyphens and underscores.",
        required=True,
        validate=validate.Length(max=MAX_NAME_LENGTH),
    )


class AiraEvent(Schema):
    idempotencyKey = _token()
    eventName = _token()
    customerExternalId = _token()
    properties = _Properties()
    occurredAt = Instant(
        "Must be an ISO 8601 time with its offset, such as 2024-01-01T12:00:00Z.", required=True
    )


class AiraBatch(Schema):
    events = fields.List(
        fields.Nested(AiraEvent), required=True, validate=validate.Length(1, MAX_EVENTS)
    )


class AiraProblem(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class AiraFailedEvent(Schema):
    idempotencyKey = fields.String()
    # These two are for an event with an invalid field.
    index = fields.Integer()
    message = fields.String()
    errors = fields.List(fields.Nested(AiraProblem), required=True)


class AiraError(Schema):
    message = fields.String(required=True)
    code = fields.String(required=True)
    details = fields.List(fields.Nested(AiraFailedEvent))
