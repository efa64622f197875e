"""Fields that the documents share. Each is always present, and null where it does not apply."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from marshmallow import Schema, ValidationError, fields

from collector import times
from collector.identity.identifiers import kind_of, value_of

F = TypeVar("F", bound=fields.Field[Any])
Source = str | Callable[[Any], object] | None


class Time(fields.Field[int]):
    """Unix milliseconds inside, ISO 8601 outside. A date alone is its start in UTC."""

    def __init__(self, **options: Any) -> None:
        super().__init__(metadata={"type": "string", "format": "date-time"}, **options)

    def _serialize(
        self, value: int | None, attr: str | None, obj: Any, **kwargs: Any
    ) -> str | None:
        return None if value is None else times.to_iso(value)

    def _deserialize(
        self, value: Any, attr: str | None, data: Mapping[str, Any] | None, **kwargs: Any
    ) -> int:
        try:
            return times.from_iso(value)
        except (TypeError, ValueError):
            raise ValidationError(
                "Must be an ISO 8601 time, such as 2026-03-01T10:00:00Z."
            ) from None


class Document(Schema):
    """Reads each field from the attribute of its name, or from the source that `shown` gave it."""

    def get_attribute(self, obj: Any, attr: str, default: Any) -> Any:
        source = getattr(self.fields[attr], "source", None)
        return source(obj) if source else getattr(obj, attr)


def shown(field: F, source: Source = None, *, null: bool = False) -> F:
    """`source` is a dotted path of attributes, or a function of the object."""
    field.required, field.allow_none = True, null
    vars(field)["source"] = attrgetter(source) if isinstance(source, str) else source
    return field


def text(source: Source = None, *, null: bool = False) -> fields.String:
    return shown(fields.String(), source, null=null)


def time(source: Source = None, *, null: bool = False) -> Time:
    return shown(Time(), source, null=null)


def count(source: Source = None, *, null: bool = False) -> fields.Integer:
    return shown(fields.Integer(), source, null=null)


def flag(source: Source = None) -> fields.Boolean:
    return shown(fields.Boolean(), source)


def data(source: Source = None, *, null: bool = False) -> fields.Dict:
    return shown(fields.Dict(), source, null=null)


def texts(source: Source = None) -> fields.List[str]:
    return shown(fields.List(fields.String()), source)


def one(schema: type[Schema], source: Source = None, *, null: bool = False) -> fields.Nested:
    return shown(fields.Nested(schema), source, null=null)


def many(schema: type[Schema], source: Source = None) -> fields.Nested:
    return shown(fields.Nested(schema, many=True), source)


class Identifier(Document):
    kind = text(kind_of)
    value = text(value_of)
