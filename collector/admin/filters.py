"""Filters that several lists read from their address."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection

from collector import times
from collector.admin.routing import arg
from collector.errors import InvalidInputError
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.people import overview
from collector.store.people.totals import Dimension

_OFFERED, _OFFERED_FROM_DAYS = 250, 90


def choice(name: str, allowed: Collection[str]) -> str | None:
    value = arg(name)
    if value is not None and value not in allowed:
        raise InvalidInputError(f"The filter “{name}” is one of {', '.join(allowed)}.")
    return value


def period() -> tuple[int, int]:
    """From the start of the UTC day `from` to the end of the day `to`."""
    first, last = _day_start("from"), _day_start("to")
    return BEGINNING if first is None else first, FOREVER if last is None else last + times.DAY


def offered(db: Connection, project: Project, dimension: Dimension) -> list[str]:
    """The values that were most common lately, for a filter to offer."""
    first_day = times.day_of(times.now()) - _OFFERED_FROM_DAYS
    rows = overview.top(db, project, dimension, first_day, _OFFERED)
    return sorted((row.value for row in rows), key=str.casefold)


def _day_start(name: str) -> int | None:
    if (text := arg(name)) is None:
        return None
    try:
        return times.from_iso(date.fromisoformat(text).isoformat())
    except ValueError:
        raise InvalidInputError(f"The filter “{name}” is a date, such as 2026-03-01.") from None
