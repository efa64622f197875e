"""Redacts free text, at the two levels of strictness."""

from collector.ingest.scrub.names import is_secret_field, is_secret_property
from collector.ingest.scrub.rules import MASK
from collector.ingest.scrub.urls import Redact, redact_url, redact_urls_in
from collector.ingest.scrub.values import TOKEN, redact_numbers, redact_serialized, settle

_SHORTEST_TOKEN = 15


def redact_typed(text: str, extra_fields: frozenset[str], each_url: Redact = redact_url) -> str:
    """For what a visitor typed, which can hold anything."""

    def redact(text: str) -> str:
        text = redact_serialized(text, is_secret_field, extra_fields)
        return redact_numbers(TOKEN.sub(MASK, redact_urls_in(text, extra_fields, each_url)))

    return settle(text, redact)


def redact_property(text: str, extra_fields: frozenset[str], each_url: Redact) -> str:
    """For what a site's code chose to send, where a long number is more likely an id."""
    text = redact_serialized(text, is_secret_property, extra_fields)
    text = redact_urls_in(text, extra_fields, each_url)
    return TOKEN.sub(MASK, text) if len(text) >= _SHORTEST_TOKEN else text
