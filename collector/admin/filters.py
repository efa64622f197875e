"""Filters that several lists read from their address."""

from collections.abc import Collection
from datetime import date

from collector.admin.routing import arg
from collector.errors import InvalidInputError
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.reports.periods import Period


def choice(name: str, allowed: Collection[str]) -> str | None:
    value = arg(name)
    if value is not None and value not in allowed:
        raise InvalidInputError(f"The filter “{name}” is one of {', '.join(allowed)}.")
    return value


def period(project: Project) -> tuple[int, int]:
    """From the start of the project's day `from` to the end of its day `to`."""
    first, last = date_arg("from"), date_arg("to")
    end = date.fromordinal(min((last or date.max).toordinal() + 1, date.max.toordinal()))
    days = Period(first or date.min, end, project.settings.time_zone)
    return days.since if first else BEGINNING, days.until if last else FOREVER


def date_arg(name: str) -> date | None:
    if (text := arg(name)) is None:
        return None
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InvalidInputError(f"The filter “{name}” is a date, such as 2026-03-01.") from None
