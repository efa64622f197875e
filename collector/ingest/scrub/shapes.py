"""Finds secrets by the names beside them in text: JSON, XML, queries, settings and addresses.

Nothing is parsed, since such text may be cut short, nested in other text, or not well formed.
"""

import re
from collections.abc import Iterator

from collector.ingest.scrub.entries import LABEL_KEY, VALUE_KEY, follows_its_name, looks_made_up
from collector.ingest.scrub.escapes import through_escapes
from collector.ingest.scrub.names import NameTest, is_secret_field, is_secret_property
from collector.ingest.scrub.rules import MASK

# A quote has more backslashes at each level of nesting.
_QUOTE = r"""\\{0,15}["']"""
_GAP = r"\s{0,40}+"
_NAME = r"""[^"'\\]{1,128}+"""
_QUOTED_NAME = re.compile(
    rf"""["'](?=(?P<name>{_NAME}){_QUOTE}{_GAP}(?P<sign>:|=>|,){_GAP}(?:{_QUOTE})?(?P<value>))"""
)
_ROW_START = re.compile(rf"[\[(,]{_GAP}[\[(]{_GAP}\\*\Z")
_KEY_START = re.compile(rf"[:>]{_GAP}\\*\Z")
_ELEMENT = re.compile(r"<(?P<name>[\w:.-]{1,64}+)[^<>]{0,256}+>(?=[^<]*+<(?:/(?P=name)|!\[CDATA))")
_IS = rf"(?:{_QUOTE})?{_GAP}(?::|=>?)"
_LABEL = re.compile(
    rf"\b(?=[a-z]){LABEL_KEY}{_IS}{_GAP}(?:{_QUOTE}(?P<quoted>{_NAME})|(?P<bare>[\w.-]{{1,64}}))",
    re.IGNORECASE,
)
_VALUE_KEY = re.compile(rf"\b{VALUE_KEY}{_IS}", re.IGNORECASE)
_VALUE_WORD = re.compile(r"val|answer", re.IGNORECASE)

# Without a space, a colon joins the parts of a name, unless it follows `{`, `,` or `;`.
_ASSIGNMENT = re.compile(
    r"(?<![\w.\[\]+-])(?P<listed>(?<=[{,;]))?(?P<name>[\w.\[\]+-]++)[ \t]{0,8}+"
    r"""(?:(?P<equals>=)>?[ \t]{0,8}|(?:\uff1a|:(?(listed)|(?=[\s"'\\])))\s{0,40})"""
)
_IN_URL = re.compile(r"""[?#][^\s"<>?#]*+\Z""")
_VALUE_IN_URL = re.compile(r"""[^&#\s"<>]*""")
# A secret can hold spaces and ampersands, so only the next parameter or line surely ends it.
_VALUE = re.compile(r"""(?:"[^"]*+"|'[^']*+')?[^\r\n]*?(?=&[\w.%\[\];-]{1,64}=|[\r\n]|\Z)""")
_NO_SECRET = re.compile(r"(?:true|false|null|none)?(?:[&;,\r\n]|\Z)|=", re.IGNORECASE)
_WORDS_BEFORE = re.compile(r"(?:\w{1,20} ){1,2}\Z")
_ALONE = re.compile(r"[^\s,;]++[ \t]*+(?:[,;\r\n]|\Z)")

# People paste passwords without encoding their `/`, `?`, `#` or `@`. Digits alone are a port.
_ADDRESS_PASSWORD = re.compile(
    r"""(://[^\s/?#:"<>\[]{0,128}+:)(?!\d{1,5}[/?#,;'])"""
    r"""[^\s"<>@]{1,256}+(?:[^\s"<>/?#]{0,256}(?=@))?(?=@)"""
    r"""|(\w:)[^\s"<>@]{1,256}+(?=@(?:tcp|unix)\()"""
)
_LOOK_BACK = 256


def redact_shapes(text: str, is_secret: NameTest, extra_fields: frozenset[str]) -> str:
    text = redact_serialized(redact_address_passwords(text), is_secret, extra_fields)
    if "=" in text or ":" in text or "\uff1a" in text:
        text = _redact_assignments(text, extra_fields)
    return text


def redact_hidden_shapes(text: str, extra_fields: frozenset[str] = frozenset()) -> str:
    """By the strictest names, and under any escapes."""
    return through_escapes(text, lambda layer: redact_shapes(layer, is_secret_field, extra_fields))


def redact_address_passwords(text: str) -> str:
    """`postgres://app:plum@db` keeps its user and host."""
    if "@" not in text or ":" not in text:
        return text
    return _ADDRESS_PASSWORD.sub(lambda found: (found[1] or found[2]) + MASK, text)


def redact_serialized(text: str, is_secret: NameTest, extra_fields: frozenset[str]) -> str:
    """In JSON and markup, mask all from the first secret on: nothing says surely where it ends."""
    starts = _starts_of_secrets(text, is_secret, extra_fields)
    first = min((start for start in starts if not text.startswith(MASK, start)), default=None)
    return text if first is None else text[:first] + MASK


def _starts_of_secrets(
    text: str, is_secret: NameTest, extra_fields: frozenset[str]
) -> Iterator[int]:
    if '"' in text or "'" in text:
        for found in _QUOTED_NAME.finditer(text):
            if is_secret(found["name"], extra_fields) and _names_what_follows(found, extra_fields):
                yield found.end("sign")
    if "</" in text:
        for found in _ELEMENT.finditer(text):
            if is_secret(found["name"], extra_fields):
                yield found.end()
    if _VALUE_WORD.search(text):
        for found in _LABEL.finditer(text):
            test = is_secret if found["quoted"] else is_secret_property
            if test(found["quoted"] or found["bare"], extra_fields):
                yield from _labelled_value(text, found.start())
                break


def _names_what_follows(found: re.Match[str], extra_fields: frozenset[str]) -> bool:
    if found["sign"] != ",":
        return True
    if _before(_KEY_START, found):
        # The name is some key's value, and what follows is the next key.
        return False
    if _before(_ROW_START, found):
        return True
    value = re.split("[\"']", found.string[found.end("value") : found.end("value") + 64])[0]
    return follows_its_name(found["name"], value, extra_fields)


def _labelled_value(text: str, label: int) -> Iterator[int]:
    """The value may come before its label. An object in between hides where theirs begins."""
    opening = text.rfind("{", 0, label)
    is_own = opening >= 0 and "}" not in text[opening:label]
    is_nested = text[:opening].rstrip().endswith(":")
    if found := _VALUE_KEY.search(text, opening if is_own and not is_nested else 0):
        yield found.end()


def _redact_assignments(text: str, extra_fields: frozenset[str]) -> str:
    kept: list[str] = []
    done = 0
    for found in _ASSIGNMENT.finditer(text):
        if found.start() >= done and _assigns_a_secret(found, extra_fields):
            rule = _VALUE_IN_URL if found["equals"] and _before(_IN_URL, found) else _VALUE
            if (value := rule.match(text, found.end())) and value[0]:
                kept += text[done : found.end()], MASK
                done = value.end()
    return "".join([*kept, text[done:]])


def _assigns_a_secret(found: re.Match[str], extra_fields: frozenset[str]) -> bool:
    text, name, start = found.string, found["name"][-64:], found.end()
    if _NO_SECRET.match(text, start):
        return False
    if found["equals"] and is_secret_field(name, extra_fields):
        return True
    words = _before(_WORDS_BEFORE, found, 48) if text[found.start() - 1] == " " else None
    if not is_secret_property(words[0] + name if words else name, extra_fields):
        return False
    # `Invalid password: too short` is a sentence.
    return bool(
        found["equals"]
        or looks_made_up(text[start : start + 64])
        or text.startswith(("'", '"', "\\"), start)
        or (not words and _ALONE.match(text, start))
    )


def _before(
    ending: re.Pattern[str], found: re.Match[str], reach: int = _LOOK_BACK
) -> re.Match[str] | None:
    return ending.search(found.string, max(0, found.start() - reach), found.start())
