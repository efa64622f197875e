"""Privy's event and its replies."""

import re
from collections.abc import Callable
from typing import Any

from marshmallow import Schema, ValidationError, fields, pre_load, validate, validates_schema

from collector.dialects.fields import Id
from collector.dialects.formats import FreeObject, Instant, Matching, OpenSchema
from collector.event import JsonObject
from collector.identity.identifiers import normal_email, normal_phone

MAX_DEPTH = 10
IDENTIFIERS = ("email", "phone", "privy_id")
NO_SUCH_CONTACT = "does not match an existing contact"

_E164 = re.compile(r"\+[1-9][0-9]{1,14}")
_TEXT: JsonObject = {"required": "is required", "invalid": "must be a string"}


def _text(is_valid: Callable[[str], object], problem: str) -> fields.String:
    def check(text: str) -> None:
        if not is_valid(text.strip()):
            raise ValidationError(problem)

    return fields.String(validate=check, error_messages=_TEXT)


class PrivyEvent(OpenSchema):
    email = _text(normal_email, "is not a valid email address")
    phone = _text(lambda t: _E164.fullmatch(t) and normal_phone(t), "must be in E.164 format")
    privy_id = _text(lambda text: text.startswith("cus_"), NO_SUCH_CONTACT)
    event_type = Matching(
        "[A-Za-z0-9_-]+",
        "may only contain letters, numbers, hyphens, and underscores",
        required=True,
        validate=validate.Length(max=128, error="must be at most {max} characters"),
        error_messages=_TEXT,
    )
    event_time = Instant("must be an ISO 8601 date-time in UTC", utc_only=True)
    event_data = FreeObject(
        "must not be nested more than {} levels deep",
        depth=MAX_DEPTH,
        error_messages={"invalid": "must be an object"},
    )
    idempotency_key = Id(error_messages=_TEXT)

    @pre_load
    def _without_blanks(self, data: JsonObject, **_: Any) -> JsonObject:
        return {name: value for name, value in data.items() if not _is_blank(name, value)}

    @validates_schema(pass_original=True, skip_on_field_errors=False)
    def _one_identifier(self, _data: JsonObject, sent: JsonObject, **_: Any) -> None:
        given = sum(not _is_blank(name, sent.get(name)) for name in IDENTIFIERS)
        if given == 0:
            raise ValidationError("email, phone, or privy_id is required", "identifier")
        if given > 1:
            raise ValidationError("only one of email, phone, or privy_id is allowed", "identifier")


def _is_blank(name: str, value: object) -> bool:
    return value is None or (name != "event_data" and isinstance(value, str) and not value.strip())


class PrivyAccepted(Schema):
    event_id = fields.String(required=True)
    status = fields.String(required=True, validate=validate.OneOf(["accepted"]))
    idempotent_replay = fields.Boolean()


class PrivyProblem(Schema):
    field = fields.String(required=True)
    message = fields.String(required=True)


class PrivyRejected(Schema):
    event_id = fields.String(required=True)
    status = fields.String(required=True, validate=validate.OneOf(["rejected"]))
    errors = fields.List(fields.Nested(PrivyProblem), required=True)


class PrivyErrorDetail(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class PrivyError(Schema):
    error = fields.Nested(PrivyErrorDetail, required=True)
