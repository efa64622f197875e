"""Redacts free text, at the two levels of strictness."""

import re

from collector.ingest.scrub.names import NameTest, is_secret_field, is_secret_property
from collector.ingest.scrub.rules import MASK
from collector.ingest.scrub.shapes import redact_shapes, unescape
from collector.ingest.scrub.urls import MAX_LAYERS, Redact, redact_url, redact_urls_in
from collector.ingest.scrub.values import TOKEN, redact_numbers, settle

_SHORTEST_TOKEN = 15
# Most texts have none of these, and then hold no URL and no name beside a value.
_SIGN_OF_SHAPE = re.compile(r"""[=:/%\\"'&\uff1a]""")


def redact_typed(text: str, extra_fields: frozenset[str], each_url: Redact = redact_url) -> str:
    """For what a visitor typed, which can hold anything."""
    return settle(
        text, lambda text: redact_numbers(_redact(text, is_secret_field, extra_fields, each_url))
    )


def redact_property(text: str, extra_fields: frozenset[str], each_url: Redact = redact_url) -> str:
    """For what a site's code chose to send, where a long number is more likely an id."""
    return _redact(text, is_secret_property, extra_fields, each_url)


def redact_message(text: str) -> str:
    """For notes, refusals and logs, which may quote what a sender wrote."""
    return "\n".join(redact_property(line, frozenset()) for line in text.split("\n"))


def _redact(text: str, is_secret: NameTest, extra_fields: frozenset[str], each_url: Redact) -> str:
    if not _SIGN_OF_SHAPE.search(text):
        return TOKEN.sub(MASK, text) if len(text) >= _SHORTEST_TOKEN else text
    layer, outer = text, None
    for _ in range(MAX_LAYERS):
        redacted = redact_shapes(layer, is_secret, extra_fields)
        # Reading URLs again is worth it only if the escapes hid a part of one.
        if outer is None or sum(map(layer.count, "/?#&")) > sum(map(outer.count, "/?#&")):
            redacted = redact_urls_in(redacted, extra_fields, each_url)
        outer = TOKEN.sub(MASK, redacted)
        # Text stays as it was spelled, unless its escapes hide a secret.
        if outer != layer:
            text = outer
        if (layer := unescape(outer)) == outer:
            return text
    return MASK
