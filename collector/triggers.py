"""Which flows an event, or a change in a person or an account, starts."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self
from urllib.parse import unquote

import orjson

from collector.decoding import clean_text
from collector.event import Event, JsonObject
from collector.identity.journey import DISCOVERED, INACTIVE, STAGES, Journey
from collector.identity.properties import properties_of

CHANGES = IDENTIFIED, STAGE, BILLING, COHORT = ("identified", "stage", "billing", "cohort")


def as_number(value: object) -> float | None:
    """Forms, and many backends, send their numbers as text."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    if isinstance(value, str) and not value.isascii():
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _equals(found: object, wanted: object) -> bool:
    if type(wanted) in (int, float) and isinstance(found, str):
        return as_number(found) == wanted
    return found == wanted and isinstance(found, bool) == isinstance(wanted, bool)


def _contains(found: object, wanted: object) -> bool:
    if isinstance(found, list):
        return any(_equals(item, wanted) for item in found)
    return isinstance(found, str) and str(wanted) in found


def _ordered(compare: Callable[[float, float], bool]) -> Callable[[object, Any], bool]:
    return lambda found, wanted: (
        (number := as_number(found)) is not None and compare(number, wanted)
    )


ORDERINGS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}
OPERATORS: dict[str, Callable[[object, Any], bool]] = {
    "equals": _equals,
    "not_equals": lambda found, wanted: not _equals(found, wanted),
    "in": lambda found, wanted: any(_equals(found, item) for item in wanted),
    "contains": _contains,
    **{name: _ordered(compare) for name, compare in ORDERINGS.items()},
    "exists": lambda found, _: found is not None,
    "missing": lambda found, _: found is None,
}


class Condition(NamedTuple):
    property: str
    op: str
    value: object = None

    def holds(self, properties: JsonObject) -> bool:
        return OPERATORS[self.op](look_up(properties, self.property), self.value)


def look_up(value: object, path: str) -> object:
    """A dot leads into an object, unless a property has that very name."""
    while isinstance(value, dict):
        if path in value:
            return value[path]
        step, dot, path = path.partition(".")
        value = value.get(step) if dot else None
    return None


@lru_cache(4096)
def page_of(path: str) -> str:
    return clean_text(unquote(path)).rstrip("/") or "/"


class EventPattern(NamedTuple):
    """What is None fits any event. `reports/patterns.py` is the same reading in SQL."""

    name: str | None = None
    type: str | None = None
    api: str | None = None
    path: str | None = None
    app: str | None = None
    where: tuple[Condition, ...] = ()

    @classmethod
    def from_json(cls, given: JsonObject) -> Self:
        plain = {name: given[name] for name in cls._fields[:-1] if name in given}
        return cls(**plain, where=tuple(Condition(**item) for item in given.get("where", ())))

    def fits(self, event: Event) -> bool:
        return (
            self.name in (None, event.name)
            and (self.type in (None, event.type) or (self.type == "pageview" and event.is_pageview))
            and self.api in (None, event.api)
            and (
                self.path in (None, event.path) or self.path == (event.path and page_of(event.path))
            )
            and self.app in (None, (event.context or {}).get("sdkAppId"))
            and not event.is_bot
            and all(condition.holds(properties_of(event)) for condition in self.where)
        )


class Change(NamedTuple):
    kind: str
    at: int
    before: str | None
    after: str
    # Stages that were reached on the way to `after`, with their times.
    passed: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True, eq=False, slots=True)
class Trigger:
    """All that ingest needs to know of a flow."""

    flow: str
    pattern: EventPattern
    change: str | None
    to: str | None
    delay: int
    # Set for a relay: the only names that its platform takes.
    relayed_names: frozenset[str] | None

    def started_by(self, event: Event) -> bool:
        return (
            self.change is None
            and (self.relayed_names is None or event.name in self.relayed_names)
            and self.pattern.fits(event)
        )

    def part_in(self, change: Change) -> Change | None:
        """The change as this flow is told of it, or None if it does not start the flow."""
        if change.kind != self.change:
            return None
        if self.to in (None, change.after):
            return change
        passed = (step for step in change.passed if step[0] == self.to)
        return next((change._replace(after=stage, at=at) for stage, at in passed), None)


def write_trigger(
    flow: str, on: JsonObject, wait: JsonObject | None, relayed_names: Sequence[str] | None
) -> str:
    delay = wait["seconds"] * 1000 if wait else 0
    return orjson.dumps([flow, on, delay, relayed_names]).decode()


@lru_cache(maxsize=1024)
def read_triggers(text: str) -> tuple[Trigger, ...]:
    """From a JSON list of what `write_trigger` gave."""
    return tuple(
        Trigger(
            flow,
            EventPattern.from_json(on),
            on.get("change"),
            on.get("to"),
            delay,
            None if names is None else frozenset(names),
        )
        for flow, on, delay, names in orjson.loads(text)
    )


def stage_changes(had: Sequence[tuple[str, int]], journey: Journey, since: int) -> list[Change]:
    """What is news in a journey, from that time on.

    `had` are the stored facts of all the people that this one is made of. So a join is news only
    if it leads to a stage that none of them had reached.
    """
    stage, known = journey.stage, {name for name, _ in had}
    if stage is None:
        return []
    new = {name: at for name, at in journey.reached.items() if name not in known}
    was = max(known.intersection(STAGES), key=STAGES.index, default=None)
    lapses = [at for name, at in had if name == INACTIVE]
    returned = journey.returned_at
    # Not if it is a join with someone who was active meanwhile.
    if lapses and returned is not None and returned >= max(lapses) >= max(at for _, at in had):
        new.setdefault(stage, journey.reached[INACTIVE] if stage == INACTIVE else returned)

    new = {name: new[name] for name in STAGES if name in new and new[name] >= since}
    if not new:
        return []
    *passed, (after, at) = new.items()
    identified = (
        [Change(IDENTIFIED, new[DISCOVERED], None, stage)]
        if DISCOVERED in new.keys() - known
        else []
    )
    return [*identified, Change(STAGE, at, was, after, tuple(passed))]
