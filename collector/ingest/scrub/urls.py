"""Masks secrets and e-mail addresses in URLs, and leaves every other byte as it came."""

import re
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import quote, unquote, unquote_plus

from collector.ingest.scrub.names import is_secret_field, is_secret_parameter
from collector.ingest.scrub.rules import MASK
from collector.ingest.scrub.shapes import (
    redact_address_passwords,
    redact_hidden_shapes,
    redact_serialized,
)
from collector.ingest.scrub.values import EMAIL, TOKEN, redact_numbers, settle

Redact = Callable[[str, frozenset[str]], str]

_SERVER_SCHEME = "server://"
_MAX_CACHED_LENGTH = 512
# URLs inside URLs, and layers of percent-encoding. What lies deeper is masked unread.
_MAX_DEPTH = 8

# Every secret in a URL has one of these signs or is a long word.
_WORTH_READING = re.compile(r"""[=@%"' ]|[\w-]{15}""")
_HAS_PARTS = re.compile(r"[=/?&#;]")
_CREDENTIALS = re.compile(r"(?:^|(?<=:))//[^/?#\s]*@")
_PART = re.compile(r"(?P<name>[^/?&#;=]*)=(?P<value>[^&#]*)|[^/?&#;]+")
# Campaign and click ids are long numbers, and one in ten passes for a card number.
_HOLDS_AN_ID = re.compile(r"^utm_|id$", re.IGNORECASE)
_ONE_TIME_ROUTE = re.compile(
    r"(?<![a-z])(?:reset|password|token|verify|verification|confirm|confirmation|activate"
    r"|activation|invite|invitations?|magic|unsubscribe)(?:[-_]?[a-z]{1,10})?/",
    re.IGNORECASE,
)
_SEGMENT = re.compile(r"[\w.~-]{16,}", re.ASCII)
# Unlike the words of a slug, a random token changes between letters, capitals and digits.
_CHANGE_OF_KIND = re.compile(r"[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=[A-Za-z])")
_MIN_CHANGES_IN_TOKEN = 4

_WORD_WITH_URL_SIGN = re.compile(r"""(?<![^\s"<>])[^\s"<>/?#]*[/?#][^\s"<>]*""")
_URL_SIGN = re.compile(r"https?://|^\(?/|^[\w.-]+(?::\d+)?/|[?#&][^?#&=]+=", re.IGNORECASE)


def redact_url(url: str, extra_fields: frozenset[str] = frozenset()) -> str:
    """Redact a URL or any part of one. `server://` names a subject, whose address stays."""
    if len(url) <= _MAX_CACHED_LENGTH:
        return _redact_cached(url, extra_fields)
    return _redact_whole(url, extra_fields)


def redact_urls_in(text: str, extra_fields: frozenset[str], redact: Redact = redact_url) -> str:
    """Redact the URLs that stand in a text, with or without their scheme and host."""
    if "/" not in text and "=" not in text:
        return text
    return _WORD_WITH_URL_SIGN.sub(
        lambda word: redact(word[0], extra_fields) if _URL_SIGN.search(word[0]) else word[0],
        text,
    )


def _redact_whole(url: str, extra_fields: frozenset[str]) -> str:
    if not _WORTH_READING.search(url):
        return url
    if url.startswith(_SERVER_SCHEME):
        subject = url.removeprefix(_SERVER_SCHEME)
        return _SERVER_SCHEME + TOKEN.sub(MASK, redact_hidden_shapes(subject))
    return settle(url, lambda text: _redact(text, extra_fields, 0))


_redact_cached = lru_cache(maxsize=8192)(_redact_whole)


def _redact(url: str, extra_fields: frozenset[str], depth: int) -> str:
    def replace(part: re.Match[str]) -> str:
        name, value = part.groups()
        if name is None:
            return _redact_encoded(part[0], extra_fields, depth)
        if value and _is_secret(unquote(name), value, extra_fields):
            value = MASK
        else:
            value = _redact_encoded(value, extra_fields, depth)
        return f"{_redact_encoded(name, extra_fields, depth)}={value}"

    if '"' in url or "'" in url or "<" in url:
        url = redact_serialized(url, is_secret_field, extra_fields)
    if "@" in url:
        url = _CREDENTIALS.sub("//", redact_address_passwords(url))
    path, mark, query = url.partition("?")
    path = _redact_one_time_link(_PART.sub(replace, path))
    query, hash_mark, fragment = _PART.sub(replace, query).partition("#")
    return path + mark + query + hash_mark + _redact_one_time_link(fragment)


def _is_secret(name: str, value: str, extra_fields: frozenset[str]) -> bool:
    if is_secret_parameter(name, extra_fields):
        return True
    # A form sent by GET puts what was typed into the URL.
    typed = unquote_plus(value)
    return not (_HOLDS_AN_ID.search(name) or "=" in typed) and redact_numbers(typed) != typed


def _redact_encoded(text: str, extra_fields: frozenset[str], depth: int) -> str:
    if not _WORTH_READING.search(text):
        return text
    decoded = unquote(text)
    if decoded == text and not _HAS_PARTS.search(text):
        text = TOKEN.sub(MASK, text)
        return EMAIL.sub(MASK, text) if "@" in text else text
    if depth == _MAX_DEPTH:
        return MASK
    redacted = decoded
    if depth == 0:
        # A parameter's value can be any text, as well as another URL.
        typed = unquote_plus(text)
        if (shaped := redact_hidden_shapes(typed, extra_fields)) != typed:
            redacted = shaped
    redacted = _redact(redacted, extra_fields, depth + 1)
    if redacted == decoded:
        return text
    return redacted if decoded == text else quote(redacted, safe="[]+", errors="replace")


def _redact_one_time_link(path: str) -> str:
    """Mask random-looking segments after one such as `/reset-password/`."""
    route = _ONE_TIME_ROUTE.search(path)
    if route is None:
        return path

    def replace(segment: re.Match[str]) -> str:
        is_random = len(_CHANGE_OF_KIND.findall(segment[0])) >= _MIN_CHANGES_IN_TOKEN
        return MASK if is_random else segment[0]

    end = path.find("?", route.end())
    if end < 0:
        end = len(path)
    return path[: route.end()] + _SEGMENT.sub(replace, path[route.end() : end]) + path[end:]
