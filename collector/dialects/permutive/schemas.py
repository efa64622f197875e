"""Permutive's requests and replies."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, pre_load, validate, validates_schema

from collector.dialects.fields import Id
from collector.dialects.formats import Data, FreeObject, Matching, OpenSchema
from collector.event import MAX_NAME_LENGTH, JsonObject

MAX_ALIASES = 100


def _uuid(**options: Any) -> Matching:
    pattern = "[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
    return Matching(pattern, "Not a valid UUID.", **options)


class _Switch(fields.Boolean):
    """In any case, since Permutive's Python client sends `False`."""

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> bool:
        return super()._deserialize(value.lower(), attr, data, **kwargs)


class PermutiveOptions(OpenSchema):
    enrich = _Switch(load_default=True)
    sdkp = _Switch(load_default=True)


class PermutiveAlias(OpenSchema):
    # Without one, the order of the list decides.
    priority = fields.Integer(strict=True, allow_none=True)
    tag = fields.String(required=True, validate=validate.Length(min=1))
    id = Id(required=True)


class _Aliases(fields.List[Any]):
    def __init__(self, **options: Any) -> None:
        super().__init__(fields.Nested(PermutiveAlias), **options)

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> list[Any]:
        if isinstance(value, list) and len(value) > MAX_ALIASES:
            raise ValidationError(f"At most {MAX_ALIASES} aliases are allowed.")
        return super()._deserialize(value, attr, data, **kwargs)


class PermutiveIdentify(OpenSchema):
    user_id = _uuid(required=True)
    aliases = _Aliases(required=True)


class PermutiveEvent(OpenSchema):
    name = Matching(
        "[a-zA-Z0-9_]+",
        "Must be one or more of the characters [a-zA-Z0-9_].",
        required=True,
        validate=validate.Length(max=MAX_NAME_LENGTH),
    )
    user_id = _uuid()
    aliases = _Aliases()
    view_id = _uuid()
    session_id = _uuid()
    segments = fields.List(fields.Integer(strict=True))
    cohorts = fields.List(fields.String())
    properties = FreeObject("Nested deeper than {} levels.")

    @pre_load
    def _only_what_counts(self, data: JsonObject, **_: Any) -> JsonObject:
        given = {name: value for name, value in data.items() if value is not None}
        if "user_id" in given:
            given.pop("aliases", None)
        return given

    @validates_schema
    def _names_a_user(self, data: JsonObject, **_: Any) -> None:
        if "user_id" not in data and not data.get("aliases"):
            raise ValidationError("Either a user_id or a non-empty list of aliases is required.")


class PermutiveUser(Schema):
    user_id = fields.String(required=True)


class PermutiveNewUser(Schema):
    id = fields.String(required=True)


class PermutiveKnownAlias(Schema):
    id = fields.String(required=True)
    tag = fields.String(required=True)
    permutive_id = fields.String(required=True)


class PermutiveTracked(PermutiveUser):
    time = fields.String(required=True)
    name = fields.String()
    view_id = fields.String()
    session_id = fields.String()
    segments = fields.List(fields.Integer())
    cohorts = fields.List(fields.String())
    properties = fields.Dict()


class PermutiveBatchItem(Schema):
    code = fields.Integer(required=True)
    body = fields.Dict(required=True)


class PermutiveErrorDetail(Schema):
    status = fields.String(required=True)
    code = fields.Integer(required=True)
    message = fields.String(required=True)
    cause = fields.String()
    docs = fields.String(required=True)


class PermutiveError(Schema):
    request_id = fields.String(required=True)
    error = fields.Nested(PermutiveErrorDetail, required=True)
