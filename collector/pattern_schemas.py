"""What a pattern of events may be, in a flow, a cohort or a report."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from collector.event import DIALECTS, EVENT_TYPES, MAX_NAME_LENGTH, SOURCE_TYPES, JsonObject
from collector.triggers import OPERATORS, ORDERINGS

APIS = DIALECTS + SOURCE_TYPES
MOST_CONDITIONS = 20


def short_text(**options: Any) -> fields.String:
    return fields.String(validate=validate.Length(1, MAX_NAME_LENGTH), **options)


def title(**options: Any) -> fields.String:
    return fields.String(
        validate=[validate.Length(max=100), validate.Regexp(r"\s*\S", error="Must not be empty.")],
        **options,
    )


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _is_plain(value: object) -> bool:
    return isinstance(value, str | bool) or _is_number(value)


def check_value(op: str, value: object) -> None:
    if op in ("exists", "missing"):
        fits, wanted = value is None, "left out"
    elif op == "in":
        fits = isinstance(value, list) and all(map(_is_plain, value))
        wanted = "a list of texts or numbers"
    elif op in ORDERINGS:
        fits, wanted = _is_number(value), "a number"
    else:
        fits, wanted = _is_plain(value), "a text, a number, true or false"
    if not fits:
        raise ValidationError(f"Must be {wanted} for {op}.", "value")


class FlowCondition(Schema):
    property = short_text(required=True)
    op = fields.String(load_default="equals", validate=validate.OneOf(list(OPERATORS)))
    value = fields.Raw()

    @validates_schema
    def _value_fits(self, given: JsonObject, **_: Any) -> None:
        check_value(given["op"], given.get("value"))


class FlowEventPattern(Schema):
    name = short_text()
    type = fields.String(validate=validate.OneOf(EVENT_TYPES))
    api = fields.String(validate=validate.OneOf(APIS))
    path = short_text()
    app = short_text()
    where = fields.List(fields.Nested(FlowCondition), validate=validate.Length(max=MOST_CONDITIONS))
