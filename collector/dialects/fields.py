"""Fields that take JSON values for what they are: neither `true` nor `"1"` is a number."""

from collections.abc import Mapping
from typing import Any

from marshmallow import ValidationError, fields


class Id(fields.String):
    """A string, or a whole number read as its digits."""

    def _deserialize(
        self, value: Any, attr: str | None, data: Mapping[str, Any] | None, **kwargs: Any
    ) -> str:
        if type(value) is int or (type(value) is float and value.is_integer()):
            return str(int(value))
        return super()._deserialize(value, attr, data, **kwargs)


class Number(fields.Float):
    """Keeps an integer an integer."""

    def _deserialize(
        self, value: Any, attr: str | None, data: Mapping[str, Any] | None, **kwargs: Any
    ) -> float:
        if type(value) not in (int, float):
            raise ValidationError("Not a valid number.")
        number: float = value
        return number


class Flag(fields.Boolean):
    def _deserialize(
        self, value: Any, attr: str | None, data: Mapping[str, Any] | None, **kwargs: Any
    ) -> bool:
        if not isinstance(value, bool):
            raise ValidationError("Not a valid boolean.")
        return value


def text_in(data: object, *path: str) -> str | None:
    """The text or whole number at this path of a sender's free-form data, unless it is empty."""
    for name in path:
        data = data.get(name) if isinstance(data, dict) else None
    return str(data) or None if type(data) in (str, int) else None
