"""Identifiers, written as keys such as `email:ana@example.com`, and how sent values become them."""

import re

from collector.event import MAX_NAME_LENGTH
from collector.identity import contacts
from collector.identity.contacts import normal_email as normal_email
from collector.identity.contacts import normal_phone as normal_phone
from collector.refusal import Reason, RefusedError

# From strongest to weakest.
PERSON_KINDS = USER_ID, EMAIL, PHONE, VISITOR, ALIAS = (
    "user_id",
    "email",
    "phone",
    "visitor",
    "alias",
)
ACCOUNT_KINDS = CUSTOMER, STRIPE, DOMAIN = ("customer", "stripe", "domain")
# The kinds that say who somebody is, and so can tell two people apart.
NAMING_KINDS = (USER_ID, EMAIL, PHONE)

# Every kind has its own first letter, which saves splitting keys on the ingest path.
_RANK = {kind[0]: place for place, kind in enumerate(PERSON_KINDS + ACCOUNT_KINDS)}

PLACEHOLDERS = frozenset(
    {
        *("", "-", "0", "-1", "''", '""', "{}", "[]", "[object object]"),
        *("null", "(null)", "<null>", "nil", "<nil>", "none", "nan", "undefined", "true", "false"),
        *("anonymous", "anon", "guest", "unknown", "unidentified", "n/a", "(not set)", "not_set"),
        *("id", "userid", "user_id", "distinct_id", "email", "not_authenticated", "[redacted]"),
        *("00000000-0000-0000-0000-000000000000", "0" * 32),
    }
)
_TEMPLATE = re.compile(r"\{\{.*\}\}|\$\{.*\}|<%.*%>|\{%.*%\}")
# Only these are quoted. `p@${x}!` may be a password that was typed into the wrong field.
_PLAIN_TEMPLATE = re.compile(r"[a-z_-]*(?:\{\{|\$\{|<%=?|\{%)[A-Za-z_.| ]*(?:\}\}?|%>|%\})")


def key_of(kind: str, value: str) -> str:
    return f"{kind}:{value}"


def kind_of(key: str) -> str:
    return key.partition(":")[0]


def value_of(key: str) -> str:
    return key.partition(":")[2]


def rank(key: str) -> int:
    return _RANK[key[0]]


def strength(key: str) -> tuple[int, str]:
    """Sorts the strongest key first. Within a kind the value decides, never the arrival."""
    return _RANK[key[0]], key


def names_someone(key: str) -> bool:
    return _RANK[key[0]] < len(NAMING_KINDS)


def normal_key(kind: str, text: str, phone_region: str | None = None) -> str | None:
    """The key for a value, or None if it cannot be of that kind."""
    value: str | None = text.strip()
    if kind == EMAIL:
        value = normal_email(text)
    elif kind == PHONE:
        value = normal_phone(text, phone_region)
    elif kind == DOMAIN:
        value = text.strip().lower()
    return key_of(kind, value) if value else None


def spellings_of(key: str) -> tuple[str, ...]:
    """The key, then any others that format 1 may have had for it."""
    kind, _, value = key.partition(":")
    if kind == EMAIL:
        return key, *(key_of(kind, former) for former in contacts.former_emails(value))
    former = contacts.former_phone(value) if kind == PHONE else None
    return (key, key_of(kind, former)) if former else (key,)


class Named:
    """Collects the people and accounts that a sender named, and what had to be left out."""

    __slots__ = (
        "_own_placeholders",
        "accounts",
        "identifiers",
        "notes",
        "phone_region",
        "placeholders",
    )

    def __init__(
        self, own_placeholders: frozenset[str] = frozenset(), phone_region: str | None = None
    ) -> None:
        self.phone_region = phone_region
        self._own_placeholders = own_placeholders
        self.identifiers: tuple[str, ...] = ()
        self.accounts: tuple[str, ...] = ()
        self.placeholders: tuple[str, ...] = ()
        self.notes: tuple[str, ...] = ()

    def add(
        self, kind: str, sent: str | None, *, tag: str | None = None, literal: bool = False
    ) -> str | None:
        """Returns the value as it counts, or None. An alias comes with its `tag`.

        A `literal` value counts even if it looks like a placeholder.
        """
        if sent is None:
            return None
        text = sent.strip()
        prefix = "" if tag is None else f"{tag.strip()}:"
        if len(prefix) + len(text) > MAX_NAME_LENGTH:
            raise RefusedError(
                Reason.INVALID_EVENT, f"The {kind} is longer than {MAX_NAME_LENGTH} characters."
            )
        if not literal and self._is_placeholder(text):
            if _TEMPLATE.search(text) and not _PLAIN_TEMPLATE.fullmatch(text):
                text = "[redacted]"
            self.placeholders += (key_of(kind, prefix + text),)
            self.notes += (f'ignored placeholder {kind}: "{text}"',)
            return None
        key = normal_key(kind, prefix + text, self.phone_region)
        if key is None:
            # Not quoted: what was typed into an e-mail field may be a password.
            national = kind == PHONE and not self.phone_region and text[:1] != "+"
            hint = "; without its country code, it needs the setting phone_region" * national
            self.notes += (f"dropped {kind}: not a valid one{hint}",)
            return None
        if kind in ACCOUNT_KINDS:
            self.accounts = _with(self.accounts, key)
        else:
            self.identifiers = _with(self.identifiers, key)
        return key[len(kind) + 1 :]

    def _is_placeholder(self, text: str) -> bool:
        lowered = text.lower()
        return (
            lowered in PLACEHOLDERS
            or lowered in self._own_placeholders
            or (("{" in text or "<" in text) and _TEMPLATE.search(text) is not None)
        )


def _with(keys: tuple[str, ...], key: str) -> tuple[str, ...]:
    """Within a kind, the first to be added stays first: a browser's id before its fingerprint."""
    if key in keys:
        return keys
    return tuple(sorted((*keys, key), key=rank)) if keys else (key,)
