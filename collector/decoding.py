"""JSON as people really send it, and as the collector stores it.

orjson does the common case. It refuses a whole body for one NaN or half a character, and rounds
integers beyond 64 bits, so those bodies take a slower way through the standard library.

Parsed, a value takes up to a hundred times its bytes, so the values are counted first.
"""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from encodings.aliases import aliases
from typing import Any

import orjson

from collector.refusal import Reason, RefusedError

MAX_DEPTH = 32
# Fifty values for each of 10,000 events, and any 950 KB of Permutive's properties.
MAX_VALUES = 500_000
MAX_CONTAINERS = 200_000
# One character outside the first plane makes Python keep four bytes for each of its string's.
MAX_STRING_BYTES = 8 * 1024 * 1024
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
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]"))
_STEP = 256 * 1024
# orjson reserves twelve times the size of what it reads.
_MOST_FOR_ORJSON = 2 * 1024 * 1024


def parse_json(
    data: bytes, charset: str | None = None, max_depth: int = MAX_DEPTH, *, spare_depth: int = 0
) -> object:
    """Read a sender's JSON into values that any database accepts, or raise RefusedError.

    `max_depth` counts objects and arrays from the root: `{"a": []}` has a depth of 2. A caller that
    holds parts of the body to that depth itself gives `spare_depth` for what surrounds them.
    """
    codec, text = _legacy_codec(charset) if charset else None, None
    if codec or json.detect_encoding(data) != "utf-8":
        text = clean_text(_decode(data, codec))
        data = text.encode()
    _check_shape(data, max_depth, spare_depth)
    if (
        len(data) <= _MOST_FOR_ORJSON
        and not _may_hold_huge_integer(data)
        and b"\\u0000" not in data
    ):
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(data)
    value = _parse_carefully(text or _decode(data, None).replace("\0", REPLACEMENT))
    # Every surrogate starts with this byte.
    return _map_leaves(value, _storable) if b"\\u" in data or b"\xed" in data else value


def weight_of(data: bytes) -> int:
    """About the most memory that parsing this JSON and storing its events takes, in bytes."""
    return 12 * len(data) + 500 * (len(data) - len(data.translate(None, b",[{")))


def check_with_copies(data: bytes, part: bytes, copies: int) -> None:
    """Raises RefusedError if the JSON would hold too many values with these copies of a part."""
    _check_counts((_outline(data), 1), (_outline(part), copies))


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


def may_hold_unstorable(data: bytes) -> bool:
    """Whether parsing this JSON may have had to replace a character."""
    return any(sign in data for sign in (b"\0", b"\\u0000", b"\\ud", b"\\uD", b"\xed"))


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


def _parse_carefully(text: str) -> object:
    if not text or text.isspace():
        raise unreadable("The body is empty.")
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        raise unreadable(
            f"The body is not valid JSON: {cause} at line {error.lineno}, column {error.colno}."
        ) from None


def _check_shape(data: bytes, max_depth: int, spare_depth: int) -> None:
    outline = _outline(data)
    brackets, deepest = outline.translate(None, _ALL_BUT_BRACKETS), max_depth + spare_depth
    # The start is enough: a longer one has too many containers.
    if brackets.count(b"[") > deepest and _nests_deeper(brackets[: 2 * MAX_CONTAINERS], deepest):
        raise unreadable(f"The body nests objects and arrays more than {max_depth} levels deep.")
    _check_counts((outline, 1))


def _check_counts(*outlines: tuple[bytes, int]) -> None:
    """Each outline comes with the number of times that it counts."""
    containers = values = 0
    for outline, times in outlines:
        opened = outline.count(b"[")
        containers += times * opened
        # Each value but the root follows a comma or an opening bracket.
        values += times * (1 + outline.count(b",") + opened - outline.count(b"[]"))
    if containers > MAX_CONTAINERS:
        raise _too_many(MAX_CONTAINERS, "objects and arrays")
    if values > MAX_VALUES:
        raise _too_many(MAX_VALUES, "values")


def _outline(data: bytes) -> bytes:
    """The JSON without white space, with 0 for each string and brackets for braces.

    Made with no Python step for each value, and piece by piece, so in little memory.
    """
    outline, in_string, escape, length = [], 0, b"", 0
    for start in range(0, len(data), _STEP):
        piece = escape + data[start : start + _STEP]
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        escape = b"\\" if piece.endswith(b"\\") else b""
        if in_string and length + len(piece.partition(b'"')[0]) > MAX_STRING_BYTES:
            raise _too_many(MAX_STRING_BYTES, "bytes in one string")
        length = (0 if b'"' in piece else length) + len(piece.rpartition(b'"')[2]) - len(escape)
        parts = piece.translate(_BRACES_AS_BRACKETS, b" \t\r\n").split(b'"')
        outline.append(b"0" * in_string + b"0".join(parts[in_string::2]))
        in_string = (in_string + len(parts) - 1) % 2
    return b"".join(outline)


def _nests_deeper(brackets: bytes, limit: int) -> bool:
    # Closes what a body that was cut short left open.
    brackets += b"]" * limit
    for _ in range(limit):
        if b"[" not in brackets:
            break
        brackets = brackets.replace(b"[]", b"")
    return b"[" in brackets


def _too_many(limit: int, what: str) -> RefusedError:
    message = f"The body holds more than {limit:,} {what}, the limit for a request or one event."
    return RefusedError(Reason.BODY_TOO_LARGE, message)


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
