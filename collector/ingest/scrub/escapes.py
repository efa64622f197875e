"""Reads through the layers of escapes that text gathers as it is nested in other text."""

import html
import re
from collections.abc import Callable
from urllib.parse import unquote_plus

from collector.decoding import clean_text
from collector.ingest.scrub.rules import MASK

# What lies deeper is masked unread.
_MAX_LAYERS = 12
_BACKSLASHED = re.compile(r"""\\(?:u([0-9a-fA-F]{4})|([\\/"'nrt]))""")
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}
_ENTITY = re.compile(r"&(?:quot|apos|amp|lt|gt|#\d{2,3}|#x[0-9a-fA-F]{2});")
_PERCENT = re.compile(r"%[0-9a-fA-F]{2}")


def through_escapes(text: str, redact: Callable[[str], str]) -> str:
    """Redact each layer. Text stays as it was spelled, unless its escapes hide a secret."""
    layer = text
    for _ in range(_MAX_LAYERS):
        redacted = redact(layer)
        if redacted != layer:
            text = redacted
        if (inner := _unescaped(redacted)) is None:
            return text
        layer = clean_text(inner)
    return MASK


def _unescaped(text: str) -> str | None:
    if "\\" in text and _BACKSLASHED.search(text):
        return _BACKSLASHED.sub(_character, text)
    if "&" in text and _ENTITY.search(text):
        return _ENTITY.sub(lambda found: html.unescape(found[0]), text)
    return unquote_plus(text) if "%" in text and _PERCENT.search(text) else None


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16)) if escape[1] else _CONTROLS.get(escape[2], escape[2])
