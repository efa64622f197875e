"""Scrubs what was refused. Its shape cannot be trusted, so the strictest rules apply throughout."""

import re
from typing import Any

from collector.event import JsonObject
from collector.ingest.scrub.names import is_secret_field
from collector.ingest.scrub.rules import MASK, MAX_VALUE_LENGTH
from collector.ingest.scrub.texts import redact_typed
from collector.ingest.scrub.trees import MAX_DEPTH, labels_a_secret
from collector.ingest.scrub.urls import redact_url
from collector.ingest.scrub.values import EMAIL, redact_and_cut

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
    return _copy(payload, extra_fields, is_url=False, depth=0)


def _copy(value: Any, extra_fields: frozenset[str], *, is_url: bool, depth: int) -> Any:
    if depth > MAX_DEPTH:
        return MASK
    if isinstance(value, dict):
        return {
            _redact_text(key, extra_fields, is_url=False): MASK
            if _is_secret_entry(key, value, extra_fields)
            else _copy(item, extra_fields, is_url=is_url or key in _URL_KEYS, depth=depth + 1)
            for key, item in value.items()
        }
    if isinstance(value, list):
        if len(value) == 2 and _is_field_name(value[0], extra_fields):
            return [_redact_text(value[0], extra_fields, is_url=False), MASK]
        return [_copy(item, extra_fields, is_url=is_url, depth=depth + 1) for item in value]
    if isinstance(value, str):
        return _redact_text(value, extra_fields, is_url=is_url)
    if isinstance(value, int | float) and redact_typed(str(value), extra_fields) != str(value):
        return MASK
    return value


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
    return is_secret_field(key, extra_fields) or (
        key == "value" and labels_a_secret(entries, is_secret_field, extra_fields)
    )


def _redact_text(text: str, extra_fields: frozenset[str], *, is_url: bool) -> str:
    def redact(text: str) -> str:
        if is_url or "=" in text:
            text = redact_url(text, extra_fields)
        return redact_typed(text, extra_fields)

    return redact_and_cut(text, MAX_VALUE_LENGTH, redact)[0]


def _redact_unparsed(text: str, extra_fields: frozenset[str]) -> str:
    """Keep only what comes before the first sign of a secret, as nothing says where it ends."""
    for name in _POSSIBLE_NAME.finditer(text):
        if is_secret_field(name[0], extra_fields):
            text = text[: name.start()] + MASK
            break
    for entry in _EMAIL_ENTRY.finditer(text):
        if not EMAIL.fullmatch(entry[1]):
            text = text[: entry.start(1)] + MASK
            break
    return _redact_text(text, extra_fields, is_url=False)
