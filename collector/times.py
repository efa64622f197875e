"""Times are Unix milliseconds inside the collector, and ISO 8601 in UTC outside it."""

import time
from datetime import UTC, datetime, timedelta

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_FIRST = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND
_LAST = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND


def now() -> int:
    return time.time_ns() // 1_000_000


def day_of(moment: int) -> int:
    """The number of the UTC day, counted from 1970."""
    return moment // DAY


def to_datetime(moment: int) -> datetime:
    return _EPOCH + moment * _MILLISECOND


def from_datetime(value: datetime) -> int:
    """A time without a zone is read as UTC. Raises ValueError outside the years 1 to 9999."""
    moment = (value.replace(tzinfo=value.tzinfo or UTC) - _EPOCH) // _MILLISECOND
    if not _FIRST <= moment <= _LAST:
        raise ValueError("The time is out of range.")
    return moment


def to_iso(moment: int) -> str:
    return to_datetime(moment).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def from_iso(text: str) -> int:
    """Raises ValueError for text that is no ISO 8601 date or time."""
    return from_datetime(datetime.fromisoformat(text))
