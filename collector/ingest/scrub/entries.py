"""Tells when a name beside a value makes that value a secret, in objects and in lists."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeGuard

from collector.ingest.scrub.names import NameTest, is_secret_property
from collector.ingest.scrub.rules import MASK

# The keys of an object such as `{"name": "password", "value": ...}`.
_PREFIX = r"(?:(?:field|input|param|parameter|header|question|attribute|property)[-_ ]?)?"
LABEL_KEY = (
    rf"{_PREFIX}(?:name|key|type|id|label|title|field|question|param|parameter|header|attribute"
    r"|property|placeholder|autocomplete)"
)
VALUE_KEY = rf"(?:{_PREFIX}|(?:default|raw|new|old|string)_?)(?:values?|val|answers?)"

_LABEL_KEY = re.compile(LABEL_KEY, re.IGNORECASE)
# The number in `{"label": "Credit card", "value": 250}` is an amount.
_NAME_KEY = re.compile("name|key|type", re.IGNORECASE)
_VALUE_KEY = re.compile(VALUE_KEY, re.IGNORECASE)
# Elsewhere, these hold a button's caption, or the text of a ticket whose title names a password.
_ANSWER_KEY = re.compile(rf"{VALUE_KEY}|text|content|data|input|response", re.IGNORECASE)
_POSSIBLE_NAME = re.compile(r"[^/@=]{1,64}")
_MADE_UP = re.compile(
    r"(?:Basic|Bearer|Digest|Token) |\S{0,64}?(?:[!#$%&*+=@^~]|\d{3}|[^\W\d_][-_.]?\d|\d[^\W\d_])"
)


def labelled_secrets(
    entry: Mapping[str, object],
    is_secret: NameTest,
    extra_fields: frozenset[str],
    *,
    is_field: bool,
) -> set[str]:
    """The keys that hold the value of a secret which another key names.

    `is_field` says that the entry lies within a form, and so may describe one of its fields.
    """
    keys = set(filter((_ANSWER_KEY if is_field else _VALUE_KEY).fullmatch, entry))
    if not keys or not labels_a_secret(entry, is_secret, extra_fields):
        return set()
    names = {key: held for key, held in entry.items() if _NAME_KEY.fullmatch(key)}
    if is_field or labels_a_secret(names, is_secret, extra_fields):
        return keys
    return {key for key in keys if not isinstance(entry[key], int | float)}


def labels_a_secret(
    entry: Mapping[str, object], is_secret: NameTest, extra_fields: frozenset[str]
) -> bool:
    return any(
        isinstance(label, str) and is_secret(label[:256], extra_fields)
        for held in _labels_in(entry)
        # The label may be the field's whole description: `{"field": {"title": "Password"}}`.
        for label in (_labels_in(held) if isinstance(held, dict) else (held,))
    )


def _labels_in(field: Mapping[str, object]) -> list[object]:
    return [label for name, label in field.items() if _LABEL_KEY.fullmatch(name)]


def is_secret_pair(row: object, is_secret: NameTest, extra_fields: frozenset[str]) -> bool:
    """Whether an item of a list is such as `["password", ...]`."""
    if not isinstance(row, list) or len(row) != 2:
        return False
    return _may_be_entry(row[0], row[1]) and is_secret(row[0], extra_fields)


def secret_places(items: Sequence[object], extra_fields: frozenset[str]) -> set[int]:
    """Where a flat list holds a secret after its name, as arguments and raw headers do."""
    return {
        place
        for place, (name, value) in enumerate(pairwise(items), 1)
        if follows_its_name(name, value, extra_fields)
    }


def follows_its_name(name: object, value: object, extra_fields: frozenset[str]) -> bool:
    """The value must look like a secret too: `["password", "google"]` is a list of options."""
    return (
        _may_be_entry(name, value)
        # Lists of ids are long, and their items are not worth reading as names.
        and not looks_made_up(name[:-2])
        and is_secret_property(name, extra_fields)
        and isinstance(value, str | int)
        and looks_made_up(str(value))
    )


def _may_be_entry(name: object, value: object) -> TypeGuard[str]:
    is_name = isinstance(name, str) and _POSSIBLE_NAME.fullmatch(name) is not None
    return is_name and value not in (None, MASK) and not isinstance(value, bool)


def looks_made_up(text: str) -> bool:
    """Whether the first word is unlike one of a sentence: `plum-42` or `123`, but not `short`."""
    return _MADE_UP.match(text) is not None
