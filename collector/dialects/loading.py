"""A quicker way through a marshmallow schema, for the valid input that nearly all input is.

`Schema.load` visits every declared field, several calls deep, and was half the cost of an event.
This visits only the fields that were sent. The rules still come from the schema alone, and whatever
is not plainly valid is handed to `Schema.load`, which also words the errors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from marshmallow import EXCLUDE, Schema, ValidationError, fields, missing

from collector.dialects.fields import Flag, Id, Number
from collector.event import JsonObject

Loader = Callable[[Any], JsonObject]

# The JSON types that a field of exactly this class gives back as they are.
_UNCHANGED: dict[type, tuple[type, ...]] = {
    fields.String: (str,),
    Id: (str,),
    Number: (int, float),
    Flag: (bool,),
    fields.Raw: (str, int, float, bool, list, dict),
}


class _Rule(NamedTuple):
    unchanged: tuple[type, ...]
    validators: tuple[Callable[[Any], object], ...]
    convert: Callable[[Any], object]


def loader(schema: Schema) -> Loader:
    """Gives the same results and raises the same errors as `schema.load`."""
    declared = schema.load_fields
    if any(schema._hooks.values()) or not all(map(_is_simple, declared.values())):
        return schema.load
    rules = {name: _rule(field) for name, field in declared.items()}
    required = frozenset(name for name, field in declared.items() if field.required)
    ignores_unknown = schema.unknown == EXCLUDE

    def load(data: Any) -> JsonObject:
        if type(data) is dict and data.keys() >= required:
            loaded = {}
            try:
                for name, value in data.items():
                    if name in rules:
                        unchanged, validators, convert = rules[name]
                        if type(value) in unchanged:
                            for validator in validators:
                                validator(value)
                            loaded[name] = value
                        else:
                            loaded[name] = convert(value)
                    elif not ignores_unknown:
                        break
                else:
                    return loaded
            except ValidationError:
                pass
        thorough: JsonObject = schema.load(data)
        return thorough

    return load


def _is_simple(field: fields.Field[Any]) -> bool:
    renamed = field.data_key is not None or field.attribute is not None
    return not renamed and field.load_default is missing


def _rule(field: fields.Field[Any]) -> _Rule:
    if getattr(field, "pre_load", None) or getattr(field, "post_load", None):
        return _Rule((), (), field.deserialize)
    convert: Callable[[Any], object] = field.deserialize
    if type(field) is fields.Nested and not (field.many or field.validators or field.unknown):
        convert = _for_type(dict, loader(field.schema), field)
    elif type(field) is fields.Dict and not (
        field.key_field or field.value_field or field.validators
    ):
        convert = _for_type(dict, dict, field)
    elif type(field) is fields.List and _takes_anything(field.inner) and not field.validators:
        convert = _for_type(list, list, field)
    return _Rule(_UNCHANGED.get(type(field), ()), tuple(field.validators), convert)


def _takes_anything(field: fields.Field[Any]) -> bool:
    return type(field) is fields.Raw and bool(field.allow_none) and not field.validators


def _for_type(
    kind: type, quick: Callable[[Any], object], field: fields.Field[Any]
) -> Callable[[Any], object]:
    return lambda value: quick(value) if type(value) is kind else field.deserialize(value)
