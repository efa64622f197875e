"""Turns marshmallow's nested errors into sentences that name the field."""

from collections.abc import Iterator
from itertools import islice

from marshmallow import Schema, ValidationError

from collector.errors import InvalidInputError
from collector.event import JsonObject

_MOST_PROBLEMS = 10


def problems(messages: object, path: str = "") -> Iterator[tuple[str, str]]:
    """Each problem as a path such as `events[0].name` and a message."""
    if isinstance(messages, dict):
        for key, inner in messages.items():
            step = "" if key == "_schema" else f"[{key}]" if isinstance(key, int) else f".{key:.64}"
            yield from problems(inner, path + step)
    elif isinstance(messages, list):
        for inner in messages:
            yield from problems(inner, path)
    else:
        yield path.lstrip("."), str(messages)


def describe(error: ValidationError) -> str:
    found = islice(problems(error.messages), _MOST_PROBLEMS)
    return " ".join(f"{path}: {message}" if path else message for path, message in found)


def load(schema: Schema, data: object) -> JsonObject:
    """Raises InvalidInputError."""
    if not isinstance(data, dict):
        raise InvalidInputError("The body must be a JSON object.")
    try:
        loaded: JsonObject = schema.load(data)
    except ValidationError as error:
        raise InvalidInputError(describe(error)) from error
    return loaded
