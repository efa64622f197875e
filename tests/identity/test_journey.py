import pytest

from collector.identity.journey import ActiveDay, JourneyRules, journey_of
from collector.times import DAY


def journey(milestones, active, today):
    days = {day: ActiveDay(day * DAY, day * DAY) for day in active}
    steps = [(stage, day * DAY) for stage, day in milestones]
    found = journey_of(steps, days, JourneyRules(), today * DAY)
    return found.stage, found.stage and found.reached[found.stage] / DAY


KNOWN = [("discovered", 0)]


@pytest.mark.parametrize(
    ("milestones", "active", "today", "expected"),
    [
        ([("activated", 0)], [0, 1, 2], 3, (None, None)),
        (KNOWN, [0], 29, ("discovered", 0)),
        ([*KNOWN, ("signed_up", 2)], [0, 2], 3, ("signed_up", 2)),
        ([*KNOWN, ("activated", 1), ("activated", 5), ("signed_up", 5)], [0], 6, ("activated", 1)),
        (KNOWN, [0, 5, 13], 14, ("engaged", 13)),
        (KNOWN, [0, 5, 14], 15, ("discovered", 0)),
        (KNOWN, [0, 1, 2, 25], 50, ("engaged", 2)),
        (KNOWN, [0], 30, ("inactive", 30)),
        (KNOWN, [0, 40], 41, ("inactive", 30)),
        (KNOWN, [0, 40, 41, 42], 43, ("engaged", 42)),
        ([*KNOWN, ("signed_up", 40)], [0, 40], 41, ("signed_up", 40)),
        ([("discovered", 40)], [0, 40], 41, ("discovered", 40)),
        ([*KNOWN, ("inactive", 0), ("engaged", 0)], [0], 1, ("inactive", 0)),
        ([*KNOWN, ("inactive", 0), ("engaged", 1)], [0, 1], 1, ("engaged", 1)),
    ],
)
def test_stage_and_when_it_was_reached(milestones, active, today, expected):
    assert journey(milestones, active, today) == expected
