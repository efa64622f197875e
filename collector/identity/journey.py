"""A person's stage, from their identifiers, milestones and active days."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from collector.times import DAY, day_of

STAGES = DISCOVERED, SIGNED_UP, ACTIVATED, ENGAGED, INACTIVE = (
    "discovered",
    "signed_up",
    "activated",
    "engaged",
    "inactive",
)


# No stage, but a fact like one: an inactive spell ended.
RETURNED = "returned"
_ORDER = (RETURNED, *STAGES)


class JourneyRules(NamedTuple):
    engaged_days: int = 3
    engaged_window_days: int = 14
    inactive_days: int = 30


class ActiveDay(NamedTuple):
    first_at: int
    last_at: int


@dataclass
class Journey:
    stage: str | None = None
    # When each stage was first reached; for `inactive`, when the present spell began.
    reached: dict[str, int] = field(default_factory=dict)
    # When the person turns inactive if nothing more happens.
    lapses_at: int | None = None
    # When the latest inactive spell ended.
    returned_at: int | None = None

    @property
    def facts(self) -> dict[str, int]:
        return self.reached | ({} if self.returned_at is None else {RETURNED: self.returned_at})


def journey_of(
    milestones: Iterable[tuple[str, int]],
    days: Mapping[int, ActiveDay],
    rules: JourneyRules,
    now: int,
) -> Journey:
    """`milestones` are stages with times. Without `discovered` the person is anonymous."""
    steps = list(milestones)
    if all(stage != DISCOVERED for stage, _ in steps):
        return Journey()
    active = sorted(days.values())
    steps += _steps_from_activity(active, rules)

    journey = Journey()
    for stage, at in sorted(steps, key=lambda step: (step[1], _ORDER.index(step[0]))):
        # Stages never move back: only a new one, or being engaged again, ends an inactive spell.
        goes_on = stage in (ENGAGED, RETURNED) or stage not in (INACTIVE, *journey.reached)
        if goes_on and (journey.reached.pop(INACTIVE, None) is not None or stage == RETURNED):
            journey.returned_at = at
        if stage != RETURNED:
            journey.reached.setdefault(stage, at)

    if active and INACTIVE not in journey.reached:
        lapse = active[-1].last_at + rules.inactive_days * DAY
        if lapse <= now:
            journey.reached[INACTIVE] = lapse
        else:
            journey.lapses_at = lapse
    journey.stage = max(journey.reached, key=STAGES.index)
    return journey


def lasting(
    facts: Iterable[tuple[str, int]], horizon: int, rules: JourneyRules
) -> list[tuple[str, int]]:
    """Those that may rest on days before the horizon. They stand, though those days are purged."""
    reach = {INACTIVE: rules.inactive_days}
    return [
        (stage, at)
        for stage, at in facts
        if at < horizon + reach.get(stage, rules.engaged_window_days) * DAY
    ]


def _steps_from_activity(
    active: Sequence[ActiveDay], rules: JourneyRules
) -> Iterator[tuple[str, int]]:
    for index, day in enumerate(active):
        if (
            index
            and (lapse := active[index - 1].last_at + rules.inactive_days * DAY) < day.first_at
        ):
            yield INACTIVE, lapse
        if index + 1 >= rules.engaged_days:
            opening = active[index + 1 - rules.engaged_days]
            if day_of(day.first_at) - day_of(opening.first_at) < rules.engaged_window_days:
                yield ENGAGED, day.first_at
