"""Values such as `$ip_geo_info`, by which a sender asks for enrichment."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from collector.dialects.permutive.keywords import keywords
from collector.event import Event, Geo, Isp, JsonObject

GEO, ISP, KEYWORDS = "$ip_geo_info", "$ip_isp_info", "$alchemy_keywords"

_PLACEHOLDER = re.compile(r"\$(?:ip_geo_info|ip_isp_info|alchemy_[a-z_]{1,40})")
_DROP = object()
_MOST_NOTES = 20

# A schema gets these shapes, filled or not, so that it takes the placeholder and the object alike.
_SAMPLES: dict[str, object] = {
    GEO: Geo("", "", "", "", "")._asdict(),
    ISP: Isp("", "", 0, "")._asdict(),
    KEYWORDS: [{"text": "", "relevance": 0}],
}
# A schema that came from an object with fewer fields still takes what is filled in here.
_LEAST: dict[str, object] = {GEO: {}, ISP: {}, KEYWORDS: [{}]}


class ForSchema(NamedTuple):
    checked: JsonObject
    sample: JsonObject


def fill(event: Event, *, enrich: bool) -> ForSchema:
    """Fills the placeholders of a prepared event, and drops with a note those that it cannot."""
    sent = event.properties
    # For each placeholder that the event has.
    values: dict[str, object] = {}

    def value_of(placeholder: str) -> object:
        if placeholder not in values:
            values[placeholder] = (enrich and _look_up(placeholder, event, sent)) or _DROP
        return values[placeholder]

    event.properties = _replaced(sent, value_of)
    if not values:
        return ForSchema(sent, sent)
    dropped = [placeholder for placeholder, value in values.items() if value is _DROP]
    for placeholder in dropped[:_MOST_NOTES]:
        why = "nothing is known" if placeholder in _SAMPLES else "not supported"
        event.notes.append(f"dropped {placeholder}: {why if enrich else 'enrich is false'}")
    return ForSchema(
        checked=_replaced(sent, lambda each: _DROP if values[each] is _DROP else _LEAST[each]),
        sample=_replaced(sent, _SAMPLES.get),
    )


def _look_up(placeholder: str, event: Event, sent: JsonObject) -> object:
    if placeholder == KEYWORDS:
        return keywords(sent, event.path)
    found = {GEO: event.geo, ISP: event.isp}.get(placeholder)
    return found and found._asdict()


def _replaced(value: Any, value_of: Callable[[str], object]) -> Any:
    if isinstance(value, dict):
        entries = ((name, _replaced(item, value_of)) for name, item in value.items())
        return {name: item for name, item in entries if item is not _DROP}
    if isinstance(value, list):
        return [item for item in (_replaced(each, value_of) for each in value) if item is not _DROP]
    return value_of(value) if isinstance(value, str) and _PLACEHOLDER.fullmatch(value) else value
