"""The clicks on ads that led to a conversion, as the URLs of its visit show them."""

from typing import NamedTuple
from urllib.parse import parse_qsl

from collector.event import Event
from collector.identity.identifiers import PLACEHOLDERS
from collector.visits import Visit

META_CLICK, TIKTOK_CLICK = _PARAMETERS = "fbclid", "ttclid"


class Click(NamedTuple):
    id: str
    first_seen: int


def clicks_in(visit: Visit) -> dict[str, Click]:
    """The latest click of each platform, by its parameter."""
    clicks: dict[str, Click] = {}
    for event in reversed(visit.events):
        for parameter, click_id in _click_ids(event).items():
            if parameter not in clicks or clicks[parameter].id != click_id:
                clicks[parameter] = Click(click_id, min(event.occurred_at, event.received_at))
    return clicks


def _click_ids(event: Event) -> dict[str, str]:
    return {
        name: value
        for url in (event.referrer, event.url)
        if url and "clid=" in url
        for name, value in parse_qsl(url.partition("#")[0].partition("?")[2])
        if name in _PARAMETERS and value.lower() not in PLACEHOLDERS
    }
