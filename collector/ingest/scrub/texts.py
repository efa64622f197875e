"""Redacts free text, at the two levels of strictness."""

import re
from collections.abc import Callable
from functools import lru_cache

from collector.ingest.scrub.escapes import through_escapes
from collector.ingest.scrub.names import NameTest, is_secret_field, is_secret_property
from collector.ingest.scrub.rules import MASK
from collector.ingest.scrub.shapes import redact_shapes
from collector.ingest.scrub.urls import Redact, redact_url, redact_urls_in
from collector.ingest.scrub.values import TOKEN, redact_numbers, settle

MayReread = Callable[[str], bool] | None

_SHORTEST_TOKEN = 15
_MAX_CACHED_LENGTH = 256
# Most texts have none of these, and then hold no URL and no name beside a value.
_SIGN_OF_SHAPE = re.compile(r"""[=:/%\\"'&\uff1a]""")


def redact_typed(
    text: str,
    extra_fields: frozenset[str],
    each_url: Redact = redact_url,
    may_reread: MayReread = None,
) -> str:
    """For what a visitor typed, which can hold anything."""

    def redact(text: str) -> str:
        return redact_numbers(_redact(text, is_secret_field, extra_fields, each_url, may_reread))

    return settle(text, redact)


def redact_property(
    text: str,
    extra_fields: frozenset[str],
    each_url: Redact = redact_url,
    may_reread: MayReread = None,
) -> str:
    """For what a site's code chose to send, where a long number is more likely an id."""
    return _redact(text, is_secret_property, extra_fields, each_url, may_reread)


def redact_caption(text: str, extra_fields: frozenset[str]) -> str:
    """For titles and names, of which a site has few."""
    redact = _redact_cached if len(text) <= _MAX_CACHED_LENGTH else redact_property
    return redact(text, extra_fields)


_redact_cached = lru_cache(maxsize=4096)(redact_property)


def redact_message(text: str) -> str:
    """For notes, refusals and logs, which may quote what a sender wrote."""
    return "\n".join(redact_property(line, frozenset()) for line in text.split("\n"))


def _redact(
    text: str,
    is_secret: NameTest,
    extra_fields: frozenset[str],
    each_url: Redact,
    may_reread: MayReread,
) -> str:
    if not _SIGN_OF_SHAPE.search(text):
        return TOKEN.sub(MASK, text) if len(text) >= _SHORTEST_TOKEN else text
    signs_read = -1

    def redact(layer: str) -> str:
        nonlocal signs_read
        if layer is not text and may_reread and not may_reread(layer):
            return MASK
        layer = redact_shapes(layer, is_secret, extra_fields)
        # URLs are costly, and worth reading again only if escapes hid a part of one.
        if (signs := sum(map(layer.count, "/?#&"))) > signs_read:
            layer, signs_read = redact_urls_in(layer, extra_fields, each_url), signs
        return TOKEN.sub(MASK, layer)

    return through_escapes(text, redact)
