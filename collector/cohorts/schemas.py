"""What `who` and a cohort may be. The API and the admin both check them here."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, post_load, validate, validates_schema

from collector.cohorts.language import is_field
from collector.event import JsonObject
from collector.pattern_schemas import (
    MOST_CONDITIONS,
    FlowEventPattern,
    check_value,
    short_text,
    title,
)
from collector.triggers import OPERATORS

_OF_A_FIELD, _OF_A_DEED = {"property", "op", "value"}, {"did", "at_least", "at_most", "within_days"}


def _whole(least: int, most: int) -> fields.Integer:
    return fields.Integer(strict=True, validate=validate.Range(least, most))


class WhoCondition(Schema):
    """On a field, with `property`; or on what was done, with `did`."""

    property = short_text()
    op = fields.String(validate=validate.OneOf(list(OPERATORS)))
    value = fields.Raw()
    did = fields.Nested(FlowEventPattern)
    at_least = _whole(0, 1_000_000)
    at_most = _whole(0, 1_000_000)
    within_days = _whole(1, 36_500)

    @validates_schema
    def _is_one_kind(self, given: JsonObject, **_: Any) -> None:
        kind, its_own = ("did", _OF_A_DEED) if "did" in given else ("property", _OF_A_FIELD)
        if kind not in given:
            raise ValidationError("Must have property or did.")
        if foreign := sorted(given.keys() - its_own):
            raise ValidationError(f"Cannot go with {kind}.", foreign[0])
        if given.get("at_least", 0) > given.get("at_most", float("inf")):
            raise ValidationError("Must not be less than at_least.", "at_most")
        if kind == "property":
            if not is_field(given[kind]):
                examples = "email, stage, geo_info.country, traits.plan or account.traits.employees"
                raise ValidationError(f"Must be a field such as {examples}.", kind)
            check_value(given.get("op", "equals"), given.get("value"))

    @post_load
    def _with_op(self, given: JsonObject, **_: Any) -> JsonObject:
        return given if "did" in given else {"property": given["property"], "op": "equals"} | given


def who(**options: Any) -> fields.List[JsonObject]:
    longest = validate.Length(max=MOST_CONDITIONS)
    return fields.List(fields.Nested(WhoCondition), validate=longest, **options)


class NewCohort(Schema):
    name = title(required=True)
    who = who(required=True)


class CohortChanges(Schema):
    name = title()
    who = who()
