"""Patterns as an address spells them: `page:/pricing`, and perhaps a condition, `plan=pro`."""

import re
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from collector.admin.reports.answering import ask
from collector.admin.routing import arg
from collector.errors import InvalidInputError
from collector.event import MAX_NAME_LENGTH
from collector.project import Project
from collector.reports import seen
from collector.reports.periods import today_in
from collector.reports.scope import Scope
from collector.triggers import Condition, EventPattern, as_number

ANYTHING = "any"
_GENERAL = {
    ANYTHING: ("Did anything", EventPattern()),
    "type:pageview": ("Viewed any page", EventPattern(type="pageview")),
    "type:form": ("Submitted a form", EventPattern(type="form")),
    "type:identify": ("Was identified", EventPattern(type="identify")),
    "type:calendar": ("Booked a meeting", EventPattern(type="calendar")),
    "billing:trialing": ("Account began a trial", EventPattern("trialing", "billing")),
    "billing:paid": ("Account became paid", EventPattern("paid", "billing")),
    "billing:churned": ("Account churned", EventPattern("churned", "billing")),
}
_SIGNS = {"!=": "not_equals", ">=": "gte", "<=": "lte", "=": "equals", ">": "gt", "<": "lt"}
_CONDITION = re.compile(f"(.+?)({'|'.join(_SIGNS)})(.*)", re.DOTALL)
_OFFERED_FROM_DAYS = 90


class Step(NamedTuple):
    spelling: str
    condition: str | None
    title: str
    pattern: EventPattern


def step_here(name: str, usual: str) -> Step:
    """From the parameters `name` and `name_if`."""
    spelling, condition = arg(name) or usual, (arg(f"{name}_if") or "").strip() or None
    kind, _, value = spelling.partition(":")
    if spelling in _GENERAL:
        title, pattern = _GENERAL[spelling]
    elif kind == "page":
        title, pattern = f"Viewed {value}", EventPattern(type="pageview", path=value)
    elif kind == "name":
        title, pattern = value, EventPattern(name=value)
    else:
        raise InvalidInputError("A step is one from the list, page:/PATH or name:EVENT.")
    if condition:
        title += f" with {condition}"
        pattern = pattern._replace(where=(_condition(condition),))
    return Step(spelling, condition, title, pattern)


def _condition(text: str) -> Condition:
    if len(text) <= MAX_NAME_LENGTH and (found := _CONDITION.fullmatch(text)):
        op, typed = _SIGNS[found[2]], found[3].strip()
        number = as_number(typed)
        if op == "equals":
            # A typed word does not say whether it is text.
            flag = {"true": True, "false": False}.get(typed)
            readings = [each for each in (typed, number, flag) if each is not None]
            return Condition(found[1].strip(), "in", readings)
        if op == "not_equals" or number is not None:
            value = {"true": True, "false": False}.get(typed, typed) if number is None else number
            return Condition(found[1].strip(), op, value)
    raise InvalidInputError("A step's condition looks like plan=pro, plan!=free or seats>=5.")


def offered_steps(project: Project, scope: Scope) -> dict[str, dict[str, str]]:
    """Groups of options, from the report's days and the latest ones."""
    period, today = scope.period, today_in(scope.period.zone, scope.now)
    wider = replace(
        period,
        first=min(period.first, today - timedelta(_OFFERED_FROM_DAYS)),
        end=max(period.end, today + timedelta(1)),
    )
    found = ask(project, partial(seen.pages_and_names, Scope(wider, scope.now)))
    return {
        "General": {spelling: title for spelling, (title, _) in _GENERAL.items()},
        "Events": {f"name:{name}": name for name in sorted(found.names, key=str.casefold)},
        "Pages": {f"page:{path}": f"Viewed {path}" for path in sorted(found.pages)},
    }
