"""Formats that several APIs ask for."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from marshmallow import EXCLUDE, Schema, ValidationError, fields

from collector import times
from collector.decoding import MAX_DEPTH, depth_exceeds

# Python would take any character between the date and the time.
_DATE_THEN_TIME = re.compile(r"[0-9W-]+[T ][0-9]")

Data = Mapping[str, Any] | None


class OpenSchema(Schema):
    """Ignores the fields that it does not know."""

    class Meta:
        unknown = EXCLUDE


class Matching(fields.String):
    """Text that matches a pattern as a whole: `$` would let a final line break through."""

    def __init__(self, pattern: str, problem: str, **options: Any) -> None:
        super().__init__(metadata={"pattern": f"^{pattern}$"}, **options)
        self._matches, self._problem = re.compile(pattern).fullmatch, problem

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> str:
        text = super()._deserialize(value, attr, data, **kwargs)
        if not self._matches(text):
            raise ValidationError(self._problem)
        return text


class Instant(fields.Field[int]):
    """An ISO 8601 date and time with its offset, loaded as Unix milliseconds."""

    def __init__(self, problem: str, *, utc_only: bool = False, **options: Any) -> None:
        super().__init__(metadata={"type": "string", "format": "date-time"}, **options)
        self._problem, self._utc_only = problem, utc_only

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> int:
        if isinstance(value, str) and _DATE_THEN_TIME.match(text := value.upper()):
            try:
                moment = datetime.fromisoformat(text)
                if moment.tzinfo and not (self._utc_only and moment.utcoffset()):
                    return times.from_datetime(moment)
            except ValueError:
                pass
        raise ValidationError(self._problem)


class FreeObject(fields.Dict):
    """An object of the sender's own, which counts as the first of its `depth` levels."""

    def __init__(self, problem: str, depth: int = MAX_DEPTH, **options: Any) -> None:
        super().__init__(allow_none=True, **options)
        self._problem, self._depth = problem.format(depth), depth

    def _deserialize(self, value: Any, attr: str | None, data: Data, **kwargs: Any) -> Any:
        if not isinstance(value, dict):
            raise self.make_error("invalid")
        if depth_exceeds(value, self._depth):
            raise ValidationError(self._problem)
        return value
