"""JSON as people really send it, and as the collector stores it.

orjson does the common case. It refuses a whole body for one NaN or half a character, and rounds
integers beyond 64 bits, so those bodies take a slower way through the standard library.
"""

import json
import math
import re
from collections.abc import Callable
from encodings.aliases import aliases
from typing import Any

import orjson

from collector.refusal import Reason, RefusedError

MAX_DEPTH = 32
MAX_INTEGER_DIGITS = 1000
REPLACEMENT = "\ufffd"

# Python's codecs include some that are no character sets, such as `unicode_escape` and `zlib`.
_LEGACY_CODEC = re.compile(
    r"ascii|latin_1|iso8859_\d\d?|cp(437|8\d\d|9\d\d|125\d)|koi8_[ru]|mac_(roman|cyrillic)"
    r"|tis_620|shift_jis|euc_(jp|kr)|iso2022_(jp|kr)|gbk|gb2312|gb18030|big5|big5hkscs"
)
# HTTP libraries put these labels on UTF-8, and browsers take them all to mean Windows-1252.
_WESTERN_CODECS = ("ascii", "latin_1", "cp1252")

_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_SHORTEST_HUGE_INTEGER = b"0" * 19
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def parse_json(data: bytes, charset: str | None = None, max_depth: int = MAX_DEPTH) -> object:
    """Read a sender's JSON into values that any database accepts, or raise RefusedError.

    `max_depth` counts objects and arrays from the root: `{"a": []}` has a depth of 2.
    """
    codec = _legacy_codec(charset) if charset else None
    if codec is None and not _may_hold_huge_integer(data) and b"\\u0000" not in data:
        try:
            value = orjson.loads(data)
        except orjson.JSONDecodeError:
            pass
        else:
            _check_depth(data, max_depth)
            return value
    return _parse_carefully(_decode(data, codec), max_depth)


def depth_exceeds(value: object, limit: int) -> bool:
    """Whether objects and arrays nest more than `limit` deep, counting `value` itself."""
    level: list[Any] = [value] if isinstance(value, (dict, list)) else []
    for _ in range(limit):
        if not level:
            return False
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    return bool(level)


def clean_text(text: str) -> str:
    """Replace NUL and lone surrogates, which databases refuse, with U+FFFD."""
    if not text.isascii():
        text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")
    return text.replace("\0", REPLACEMENT)


def dump_json(value: object, *, sort_keys: bool = False) -> bytes:
    """Compact, strict JSON in UTF-8. NaN and infinity become null; integers stay exact."""
    option = orjson.OPT_SORT_KEYS if sort_keys else None
    try:
        return orjson.dumps(value, option=option)
    except orjson.JSONEncodeError:
        return orjson.dumps(_map_leaves(value, _writable), option=option)


def load_json(text: str | bytes) -> Any:
    """Read back exactly what `dump_json` wrote."""
    data = text.encode() if isinstance(text, str) else text
    return json.loads(data) if _may_hold_huge_integer(data) else orjson.loads(data)


def unreadable(message: str) -> RefusedError:
    return RefusedError(Reason.UNREADABLE_BODY, message)


def _may_hold_huge_integer(data: bytes) -> bool:
    return _SHORTEST_HUGE_INTEGER in data.translate(_DIGITS_AS_ZEROS)


def _legacy_codec(charset: str) -> str | None:
    """Python's name for a declared charset. None for Unicode, which the bytes themselves show."""
    name = charset.strip().lower().replace("-", "_")
    name = aliases.get(name) or name.replace("windows_", "cp")
    return name if _LEGACY_CODEC.fullmatch(name) else None


def _decode(data: bytes, declared: str | None) -> str:
    detected = json.detect_encoding(data)
    if detected != "utf-8":
        codecs: list[str] = [detected]
        problem = f"The body starts like {detected[:6].upper().rstrip('-')} but is not valid in it."
    elif declared:
        codecs = ["utf-8", "cp1252", "latin_1"] if declared in _WESTERN_CODECS else [declared]
        problem = "The body is not valid in the charset that its Content-Type declares."
    else:
        codecs = ["utf-8"]
        problem = (
            "The body is not valid UTF-8. Send UTF-8, or declare a known charset in "
            "Content-Type, as in 'application/json; charset=windows-1252'."
        )
    for codec in codecs:
        try:
            return data.decode(codec, "surrogatepass")
        except (UnicodeDecodeError, LookupError):
            continue
    raise unreadable(problem)


def _parse_carefully(text: str, max_depth: int) -> object:
    text = clean_text(text)
    if not text.strip():
        raise unreadable("The body is empty.")
    _check_depth(text.encode(), max_depth)
    try:
        value = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        raise unreadable(
            f"The body is not valid JSON: {cause} at line {error.lineno}, column {error.colno}."
        ) from None
    return _map_leaves(value, _storable) if "\\u" in text else value


def _check_depth(data: bytes, limit: int) -> None:
    if _nests_deeper(data, limit):
        raise unreadable(f"The body nests objects and arrays more than {limit} levels deep.")


def _nests_deeper(data: bytes, limit: int) -> bool:
    """Judge by the brackets outside strings, with no Python step for each value."""
    marks = data.translate(_BRACES_AS_BRACKETS, _ALL_BUT_STRUCTURE)
    if marks.count(b"[") <= limit:
        return False
    if b"\\" in data:
        unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
        marks = unescaped.translate(_BRACES_AS_BRACKETS, _ALL_BUT_STRUCTURE)
    # Dropping two adjacent quotes leaves every bracket on its side of a string's edge.
    brackets = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    for _ in range(limit):
        outer = brackets.replace(b"[]", b"")
        if len(outer) == len(brackets):
            # All that can be left is brackets that were never closed, or never opened.
            return outer.count(b"[") > limit
        brackets = outer
    return b"[" in brackets


def _map_leaves(value: object, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {change(key): _map_leaves(item, change) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_map_leaves(item, change) for item in value]
    return change(value)


def _storable(leaf: object) -> object:
    return clean_text(leaf) if isinstance(leaf, str) else leaf


def _writable(leaf: object) -> object:
    return orjson.Fragment(str(leaf)) if type(leaf) is int else _storable(leaf)


def _exact_integer(digits: str) -> int:
    if len(digits.lstrip("-")) > MAX_INTEGER_DIGITS:
        raise unreadable(f"The body holds a number of more than {MAX_INTEGER_DIGITS:,} digits.")
    return int(digits)


def _finite_float(digits: str) -> float | None:
    number = float(digits)
    return number if math.isfinite(number) else None


_DECODER = json.JSONDecoder(
    parse_int=_exact_integer, parse_float=_finite_float, parse_constant=_finite_float
)
