"""Whom the copy of a refused event is about.

A copy may have been cut, or may never have been JSON, so it is searched as text.
"""

import re
from collections.abc import Iterator

from collector.identity.identifiers import ALIAS, EMAIL, PHONE, USER_ID, VISITOR, key_of, normal_key

_FIELD = re.compile(r'"([\w$-]{1,40})"\s*:\s*(?:"((?:[^"\\]|\\.){1,256})|([0-9]{1,256}))')
# By how a field's name ends, without case or punctuation. Permutive's `user_id` is a visitor.
_KINDS = {
    ("userid",): (USER_ID, VISITOR),
    ("visitorid", "anonymousid", "previousid", "fingerprint"): (VISITOR,),
    ("phone", "phonenumber"): (PHONE,),
}
# These two are somebody's wherever they stand.
_CONTACT = re.compile(r"[\w.%+'-]{1,64}@[\w.-]{1,255}|\+[0-9][0-9 ().-]{5,24}")
# An alias is sent in two parts: by Permutive as `tag` and `id`, by Layers as a field and its value.
_ALIAS_FIELDS = ("externalId", "fbLoginId", "fbp")


def identifiers_in(payload: str | None, phone_region: str | None) -> set[str]:
    # Text that held JSON has its quotes escaped.
    text = re.sub(r'\\+"', '"', payload or "")
    found = {normal_key(kind, value, phone_region) for kind, value in _fields_in(text)}
    if "@" in text or "+" in text:
        contacts = (contact.strip(".' ") for contact in _CONTACT.findall(text))
        found.update(normal_key(EMAIL if "@" in each else PHONE, each) for each in contacts)
    return set(filter(None, found))


def _fields_in(text: str) -> Iterator[tuple[str, str]]:
    for piece in re.split('[{}](?=[\\s"{}\\],])', text):
        fields = [
            (name, (quoted or digits).strip()) for name, quoted, digits in _FIELD.findall(piece)
        ]
        for name, value in fields:
            plain = re.sub("[_$-]", "", name).lower()
            for endings, kinds in _KINDS.items():
                if plain.endswith(endings):
                    yield from ((kind, value) for kind in kinds)
            if name in _ALIAS_FIELDS:
                yield ALIAS, key_of(name, value)
        if {"tag", "id"} <= (parts := dict(fields)).keys():
            yield ALIAS, key_of(parts["tag"], parts["id"])
