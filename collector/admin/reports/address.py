"""A report's whole question is in its address. This reads the days and filters, and makes links."""

from datetime import date, timedelta
from typing import Any
from urllib.parse import urlencode

from flask import request, url_for

from collector import times
from collector.admin.filters import date_arg
from collector.admin.routing import arg, blueprint
from collector.cohorts.everyone import scope_with_cohorts
from collector.errors import InvalidInputError
from collector.event import MAX_NAME_LENGTH
from collector.project import Project
from collector.reports.periods import Period, today_in
from collector.reports.scope import Scope, is_dimension
from collector.web.context import services

RANGES = {"1": "Today", "7": "7 days", "30": "30 days", "90": "90 days", "365": "12 months"}
# Stands for having no value. A value that could be taken for it gets a backslash.
NONE = "(none)"
_MOST_DAYS, _MOST_FILTERS = 36_600, 20


def scope_here(project: Project, usual_days: str = "30") -> Scope:
    filters = {name: [_value_in(text)] for name, text in filters_here().items()}
    period = _period(project.settings.time_zone, usual_days)
    return scope_with_cohorts(services().database, project, period, filters)


def _period(zone: str, usual_days: str) -> Period:
    """Unlike in the API, `to` is included."""
    days = arg("days") or usual_days
    if days not in RANGES:
        raise InvalidInputError(f"The range is one of {', '.join(RANGES)} days.")
    last = min(date_arg("to") or today_in(zone, times.now()), date.max - timedelta(1))
    first = date_arg("from") or date.fromordinal(max(1, last.toordinal() - int(days) + 1))
    if not 0 <= (last - first).days < _MOST_DAYS:
        raise InvalidInputError("A range ends on or after its first day, and within 100 years.")
    return Period(first, last + timedelta(1), zone)


@blueprint.app_template_global()
def filters_here() -> dict[str, str]:
    found = {name: text for name in request.args if is_dimension(name) and (text := arg(name))}
    if len(found) > _MOST_FILTERS or any(len(name) > MAX_NAME_LENGTH for name in found):
        raise InvalidInputError("The address has too many filters, or one with too long a name.")
    return found


def number_here(name: str, least: int, most: int, usual: int | None = None) -> int:
    text = arg(name) or str(usual)
    if not (text.isascii() and text.isdigit() and len(text) < 9 and least <= int(text) <= most):
        raise InvalidInputError(f"“{name.capitalize()}” is a number from {least} to {most:,}.")
    return int(text)


@blueprint.app_template_filter()
def as_filter(value: str | None) -> str:
    if value is None:
        return NONE
    return f"\\{value}" if value in ("", NONE) or value.startswith("\\") else value


def _value_in(text: str) -> str | None:
    return None if text == NONE else text.removeprefix("\\")


@blueprint.app_template_global()
def report_url(
    endpoint: str, changes: dict[str, Any] | None = None, *, whole: bool = True, **path: str
) -> str:
    """Another page with this one's whole question, or with its days and filters alone."""
    changes = changes or {}
    shared = {"days", "from", "to", *filters_here()}
    kept = {n: v for n, v in request.args.items() if n not in changes and (whole or n in shared)}
    query = {n: v for n, v in (kept | changes).items() if v not in (None, "") and n != "cursor"}
    address = url_for(f"admin.{endpoint}", **path)  # type: ignore[arg-type]
    return f"{address}?{urlencode(query, safe='/:')}" if query else address
