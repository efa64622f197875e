"""Values such as `$ip_geo_info`, by which a sender asks for enrichment."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from collector.event import Event, Geo, Isp, JsonObject
from collector.ingest.content.analyst import NOTHING, UNSUPPORTED
from collector.ingest.content.page import Analysis, Page, keywords

GEO, ISP, KEYWORDS = "$ip_geo_info", "$ip_isp_info", "$alchemy_keywords"

_PLACEHOLDER = re.compile(r"\$(?:ip_geo_info|ip_isp_info|alchemy_[a-z_]{1,40})")
_DROP = object()
_MOST_NOTES = 20

_FROM_ANALYSIS: dict[str, Callable[[Analysis], object]] = {
    "$alchemy_taxonomy": lambda found: found.taxonomy,
    "$alchemy_taxonomy_labels": lambda found: [each["label"] for each in found.taxonomy],
    "$alchemy_concepts": lambda found: found.concepts,
    KEYWORDS: lambda found: found.keywords,
    "$alchemy_document_sentiment": lambda found: found.sentiment,
}
# A schema gets these shapes, filled or not, so that it takes the placeholder and the object alike.
_SAMPLES: dict[str, object] = {
    GEO: Geo("", "", "", "", "")._asdict(),
    ISP: Isp("", "", 0, "")._asdict(),
    KEYWORDS: [{"text": "", "relevance": 0}],
}
# A schema that came from an object with fewer fields still takes what is filled in here. What only
# the model fills is not checked, or whether an event fits would hang on whether the model is busy.
_LEAST: dict[str, object] = {GEO: {}, ISP: {}, KEYWORDS: [{}]}

# Gives the analysis of a page, or why there is none.
Analyse = Callable[[Page], Analysis | str]


class ForSchema(NamedTuple):
    checked: JsonObject
    sample: JsonObject


def fill(event: Event, *, enrich: bool, analyse: Analyse = lambda _: UNSUPPORTED) -> ForSchema:
    """Fills the placeholders of a prepared event, and drops with a note those that it cannot."""
    sent, facts = event.properties, _Facts(event, analyse)
    # For each placeholder that the event has: its value, or as text why it has none.
    found: dict[str, object] = {}

    def value_of(placeholder: str) -> object:
        if placeholder not in found:
            found[placeholder] = facts.look_up(placeholder) if enrich else "enrich is false"
        return _DROP if isinstance(found[placeholder], str) else found[placeholder]

    event.properties = _replaced(sent, value_of)
    if not found:
        return ForSchema(sent, sent)
    notes = [f"dropped {name}: {why}" for name, why in found.items() if isinstance(why, str)]
    event.notes += notes[:_MOST_NOTES]
    return ForSchema(
        checked=_replaced(
            sent, lambda each: _DROP if value_of(each) is _DROP else _LEAST.get(each, _DROP)
        ),
        sample=_replaced(sent, _SAMPLES.get),
    )


class _Facts:
    def __init__(self, event: Event, analyse: Analyse) -> None:
        self._event, self._sent, self._analyse = event, event.properties, analyse

    @cached_property
    def _analysis(self) -> Analysis | str:
        return self._analyse(Page(self._sent, self._event.path))

    def look_up(self, placeholder: str) -> object:
        if placeholder in (GEO, ISP):
            place = self._event.geo if placeholder == GEO else self._event.isp
            return place._asdict() if place else NOTHING
        if placeholder not in _FROM_ANALYSIS:
            return UNSUPPORTED
        if isinstance(self._analysis, Analysis):
            return _FROM_ANALYSIS[placeholder](self._analysis) or NOTHING
        if placeholder == KEYWORDS:
            return keywords(self._sent, self._event.path) or NOTHING
        return self._analysis


def _replaced(value: Any, value_of: Callable[[str], object]) -> Any:
    if isinstance(value, dict):
        entries = ((name, _replaced(item, value_of)) for name, item in value.items())
        return {name: item for name, item in entries if item is not _DROP}
    if isinstance(value, list):
        return [item for item in (_replaced(each, value_of) for each in value) if item is not _DROP]
    return value_of(value) if isinstance(value, str) and _PLACEHOLDER.fullmatch(value) else value
