"""Bounds the work that the URLs and escapes in one event's data can cause."""

import re

from collector.ingest.scrub.rules import MASK
from collector.ingest.scrub.urls import redact_url

# Reading a URL costs by its parts, not its length. This is enough for 2,000 ordinary ones.
_MOST_SIGNS = 32_000
# Each layer of escapes has a text read once more.
_MOST_REREAD_CHARACTERS = 512_000
_SIGN = re.compile(r"\W")
# A cut here leaves no half of a secret.
_UP_TO_FIRST_VALUE = re.compile(r"[^?]{0,512}\?\w{1,64}=")


class UrlAllowance:
    """Redacts URLs until the allowance is spent, and then masks them unread."""

    __slots__ = ("_characters_left", "_overran", "_signs_left")

    def __init__(self) -> None:
        self._signs_left = _MOST_SIGNS
        self._characters_left = _MOST_REREAD_CHARACTERS
        self._overran = False

    def take_overrun(self) -> bool:
        """Whether a URL was masked unread since this was last asked."""
        overran, self._overran = self._overran, False
        return overran

    def may_reread(self, text: str) -> bool:
        self._characters_left -= len(text)
        return self._characters_left >= 0

    def redact(self, url: str, extra_fields: frozenset[str]) -> str:
        if self._signs_left < 0:
            self._overran = True
            return MASK
        self._signs_left -= _SIGN.subn("", url)[1]
        if self._signs_left >= 0:
            return redact_url(url, extra_fields)
        self._overran = True
        start = _UP_TO_FIRST_VALUE.match(url)
        return redact_url(start[0], extra_fields) + MASK if start else MASK
