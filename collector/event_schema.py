"""The shape that the properties of a Permutive event must keep, as a small part of JSON Schema.

A schema is `{}`, which anything fits, or has a `type`. An object allows only its `properties`, none
of them required, and an array has `items`. `null` and `[]` fit every schema.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from collector.decoding import MAX_DEPTH
from collector.errors import InvalidInputError
from collector.event import JsonObject

TYPES = ("string", "number", "boolean", "object", "array")

_TYPE_OF = {
    str: "string",
    int: "number",
    float: "number",
    bool: "boolean",
    dict: "object",
    list: "array",
}
_INNER_PART = {"object": "properties", "array": "items"}
# Each spells out its path, so all those of one event could take a gigabyte.
_MOST_VIOLATIONS = 1000


def infer(value: object) -> JsonObject:
    return _common([value])


def _common(values: Sequence[Any]) -> JsonObject:
    """The narrowest schema that all the values fit."""
    values = [value for value in values if _has_type(value)]
    types = {_TYPE_OF[type(value)] for value in values}
    if len(types) != 1:
        return {}
    schema: JsonObject = {"type": types.pop()}
    if schema["type"] == "array":
        schema["items"] = _common([item for value in values for item in value])
    elif schema["type"] == "object":
        by_name: dict[str, list[Any]] = {}
        for value in values:
            for name, item in value.items():
                by_name.setdefault(name, []).append(item)
        schema["properties"] = {name: _common(items) for name, items in by_name.items()}
    return schema


def _has_type(value: object) -> bool:
    return value is not None and value != []


def violations(schema: JsonObject, value: Any, path: str = "#") -> Iterator[str]:
    """The ways in which the value does not fit, in Permutive's words."""
    return islice(_violations(schema, value, path), _MOST_VIOLATIONS)


def _violations(schema: JsonObject, value: Any, path: str) -> Iterator[str]:
    if not schema or not _has_type(value):
        return
    expected, found = schema["type"], _TYPE_OF[type(value)]
    if expected != found:
        yield f"{path}: expected type: {expected.title()}, found: {found.title()}"
    elif found == "array":
        for place, item in enumerate(value):
            yield from _violations(schema["items"], item, f"{path}/{place}")
    elif found == "object":
        for name, item in value.items():
            if name in schema["properties"]:
                yield from _violations(schema["properties"][name], item, f"{path}/{name:.64}")
            else:
                yield f"{path}: extraneous key [{name:.64}] is not permitted"


def extended(schema: JsonObject, additions: object) -> JsonObject:
    """Adds properties, given as a schema or just a type for each name, and fills in open types.

    Raises InvalidInputError for an addition that is malformed or would change a type.
    """
    return _merged(schema, {"type": "object", "properties": additions}, "#", 0)


def _merged(schema: JsonObject, added: object, path: str, depth: int) -> JsonObject:
    if isinstance(added, str):
        added = {"type": added}
    if added == {}:
        return schema
    if depth > MAX_DEPTH:
        raise InvalidInputError(f"A schema nests at most {MAX_DEPTH} levels deep.")
    if not isinstance(added, dict) or (type_ := added.get("type")) not in TYPES:
        raise InvalidInputError(f"{path}: The type must be one of: {', '.join(TYPES)}.")
    if unknown := sorted(added.keys() - {"type", _INNER_PART.get(type_)}):
        raise InvalidInputError(f"{path}: The type {type_} takes no {unknown[0]:.64}.")
    if schema and schema["type"] != type_:
        raise InvalidInputError(
            f"{path}: The type is {schema['type']}, and only a reset of the schema can change it."
        )

    merged: JsonObject = {"type": type_}
    if type_ == "array":
        items = schema.get("items", {})
        merged["items"] = _merged(items, added.get("items", {}), f"{path}/items", depth + 1)
    elif type_ == "object":
        known, new = schema.get("properties", {}), added.get("properties", {})
        if not isinstance(new, dict):
            raise InvalidInputError(f"{path}: The properties must be an object.")
        merged["properties"] = known | {
            name: _merged(known.get(name, {}), inner, f"{path}/{name:.64}", depth + 1)
            for name, inner in new.items()
        }
    return merged
