"""Scrubs what was refused. Its shape cannot be trusted, so the strictest rules apply throughout."""

import re
from typing import Any

from collector.event import JsonObject
from collector.ingest.scrub.entries import follows_its_name, labelled_secrets
from collector.ingest.scrub.names import is_secret_field
from collector.ingest.scrub.rules import MASK, MAX_VALUE_LENGTH
from collector.ingest.scrub.texts import redact_typed
from collector.ingest.scrub.trees import MAX_DEPTH
from collector.ingest.scrub.urls import redact_url
from collector.ingest.scrub.values import EMAIL, redact_and_cut

# Twice what is kept of a copy. The rest of a huge body is left out unread.
_MOST_READ_CHARACTERS = 32_000
_LEFT_OUT = "…"

_URL_KEYS = frozenset({"url", "path", "referrer", "utm"})
_EMAIL_KEY = re.compile(r"e[-_]?mail(?:[-_]?address)?$", re.IGNORECASE)
_POSSIBLE_NAME = re.compile(r"[\w\[\]. -]+")
_EMAIL_ENTRY = re.compile(r"""email[\\"']*\s*[:=][\s\\"']*([^\\"'&\s]*)""", re.IGNORECASE)


def scrub_copy(payload: object, extra_fields: frozenset[str]) -> object:
    """Copy any JSON value, or text that did not parse, with each secret replaced by the mask."""
    if isinstance(payload, bytes):
        payload = payload.decode(errors="replace")
    if isinstance(payload, str):
        return redact_and_cut(
            payload, MAX_VALUE_LENGTH, lambda text: _redact_unparsed(text, extra_fields)
        )[0]
    return _Copier(extra_fields).copy(payload)


class _Copier:
    def __init__(self, extra_fields: frozenset[str]) -> None:
        self._extra_fields = extra_fields
        self._room = _MOST_READ_CHARACTERS

    def copy(self, value: Any, *, is_url: bool = False, depth: int = 0) -> Any:
        # A digit and a comma, at the least.
        self._room -= 2
        if depth > MAX_DEPTH:
            return MASK
        if isinstance(value, dict):
            return self._entries(value, is_url=is_url, depth=depth + 1)
        if isinstance(value, list):
            return self._items(value, is_url=is_url, depth=depth + 1)
        if isinstance(value, str):
            return self._text(value, is_url=is_url)
        if isinstance(value, int | float):
            digits = str(value)
            self._room -= len(digits) - 1
            return value if redact_typed(digits, self._extra_fields) == digits else MASK
        return value

    def _entries(self, entries: JsonObject, *, is_url: bool, depth: int) -> JsonObject:
        kept: JsonObject = {}
        labelled = labelled_secrets(entries, is_secret_field, self._extra_fields, is_field=True)
        for key, item in entries.items():
            if self._room <= 0:
                return kept | {_LEFT_OUT: _LEFT_OUT}
            kept[self._text(key)] = (
                MASK
                if key in labelled or _is_secret_entry(key, entries, self._extra_fields)
                else self.copy(item, is_url=is_url or key in _URL_KEYS, depth=depth)
            )
        return kept

    def _items(self, items: list[Any], *, is_url: bool, depth: int) -> list[Any]:
        if len(items) == 2 and _is_field_name(items[0], self._extra_fields):
            return [self._text(items[0]), MASK]
        kept: list[Any] = []
        for place, item in enumerate(items):
            if self._room <= 0:
                return [*kept, _LEFT_OUT]
            is_secret = place and follows_its_name(items[place - 1], item, self._extra_fields)
            kept.append(self.copy(MASK if is_secret else item, is_url=is_url, depth=depth))
        return kept

    def _text(self, text: str, *, is_url: bool = False) -> str:
        self._room -= min(len(text), MAX_VALUE_LENGTH)
        return _redact_text(text, self._extra_fields, is_url=is_url)


def _is_field_name(value: object, extra_fields: frozenset[str]) -> bool:
    """Whether this opens a pair such as `["password", ...]`."""
    return isinstance(value, str) and is_secret_field(value[:MAX_VALUE_LENGTH], extra_fields)


def _is_secret_entry(key: str, entries: JsonObject, extra_fields: frozenset[str]) -> bool:
    value = entries[key]
    if value is None or value == "":
        return False
    if _EMAIL_KEY.search(key) and not (isinstance(value, str) and EMAIL.fullmatch(value.strip())):
        # Outlit's SDK takes a password with an @ in it for an address.
        return True
    return is_secret_field(key, extra_fields)


def _redact_text(text: str, extra_fields: frozenset[str], *, is_url: bool) -> str:
    def redact(text: str) -> str:
        text = redact_typed(text, extra_fields)
        return redact_url(text, extra_fields) if is_url or "=" in text else text

    return redact_and_cut(text, MAX_VALUE_LENGTH, redact)[0]


def _redact_unparsed(text: str, extra_fields: frozenset[str]) -> str:
    """Keep only what comes before the first sign of a secret, as nothing says where it ends."""
    # First, since a value may come before its name, and a cut would hide that it is one.
    text = _redact_text(text, extra_fields, is_url=False)
    for name in _POSSIBLE_NAME.finditer(text):
        if is_secret_field(name[0], extra_fields):
            text = text[: name.start()] + MASK
            break
    for entry in _EMAIL_ENTRY.finditer(text):
        if not EMAIL.fullmatch(entry[1]):
            text = text[: entry.start(1)] + MASK
            break
    return text
