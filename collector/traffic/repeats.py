"""Finds the pageviews that only repeat how their visit began.

A single-page app names the outside referrer on every view, a hash router keeps the advert's query,
and a reload or Back brings up both again. Taken alone, each such view looks like an arrival.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from collector.event import Event
from collector.times import HOUR, MINUTE
from collector.traffic.channels import comes_from_inside, host_of, marks_of

LONGEST_SESSION = 12 * HOUR
_WITHOUT_SESSION = 30 * MINUTE
_SAME_MOMENT_MS = 100


def moves_among(events: Sequence[Event]) -> Iterator[Event]:
    """The views that follow straight on the report of time spent on the app's previous page.

    These are known without the landing, which may be hours old, or still on its way.
    """
    for left, view in pairwise(events):
        if (
            left.type == "engagement"
            and view.type == "pageview"
            and (left.visitor_id, left.referrer) == (view.visitor_id, view.referrer)
            and 0 <= view.occurred_at - left.occurred_at <= _SAME_MOMENT_MS
            and left.url != view.url
            and marks_of(view.url, view.utm) <= marks_of(left.url, left.utm)
        ):
            yield view


def repeats_among(touches: Iterable[Event], own_domains: Sequence[str]) -> Iterator[Event]:
    """The touches that add nothing to the one that their browser last arrived by."""
    landings: dict[str | None, Event] = {}
    for touch in sorted(touches, key=lambda touch: touch.occurred_at):
        landing = landings.get(touch.visitor_id)
        if landing and _in_visit(touch, landing) and _repeats(touch, landing, own_domains):
            yield touch
        else:
            landings[touch.visitor_id] = touch


def _in_visit(view: Event, landing: Event) -> bool:
    elapsed = view.occurred_at - landing.occurred_at
    if view.session_id and landing.session_id:
        return view.session_id == landing.session_id and elapsed <= LONGEST_SESSION
    # Two views that both say nothing are no sign of one visit.
    return elapsed <= _WITHOUT_SESSION and view.channel != "direct"


def _repeats(view: Event, landing: Event, own_domains: Sequence[str]) -> bool:
    if not (view.url and landing.url):
        return False
    if not marks_of(view.url, view.utm) <= marks_of(landing.url, landing.utm):
        return False
    if view.referrer == landing.referrer and host_of(view.url) == host_of(landing.url):
        return True
    return comes_from_inside(view.url, view.referrer, own_domains)
