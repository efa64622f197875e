"""Aliases that are the SHA-256 of an e-mail address, as Permutive's users send them."""

import re
from collections.abc import Iterable
from hashlib import sha256

from collector.identity.identifiers import ALIAS, EMAIL, key_of, kind_of, value_of

TAG = "email_sha256"

_PREFIX = key_of(ALIAS, f"{TAG}:")
_DIGEST = re.compile("[0-9a-f]{64}")


def is_digest(text: str) -> bool:
    return _DIGEST.fullmatch(text) is not None


def digest_of(email: str) -> str:
    """Given the address's key."""
    return sha256(value_of(email).encode()).hexdigest()


def alias_for(digest: str) -> str:
    return _PREFIX + digest


def digests_among(identifiers: Iterable[str]) -> set[str]:
    tagged = (key[len(_PREFIX) :] for key in identifiers if key.startswith(_PREFIX))
    return set(filter(is_digest, tagged))


def stands_for(identifier: str, subject: str) -> bool:
    is_pair = identifier.startswith(_PREFIX) and kind_of(subject) == EMAIL
    return is_pair and identifier == alias_for(digest_of(subject))
