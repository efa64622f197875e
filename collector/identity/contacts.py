"""One spelling for each e-mail address and phone number."""

import re
import unicodedata
from contextlib import suppress
from functools import cache, lru_cache

import phonenumbers
from phonenumbers import NumberParseException, PhoneMetadata, PhoneNumber, PhoneNumberFormat

from collector import domains
from collector.event import MAX_NAME_LENGTH

# The last label must be letters, so that `P@ssw0rd.x1` is no address.
_EMAIL = re.compile(
    r"[^\s@<>(),;:\\\"\x00-\x1f]{1,64}@(?:[^\s\x00-,./:-@\[-^`{-\x7f]+\.)+"
    r"(?:[^\s\x00-@\[-`{-\x7f]{2,}|xn--[a-z0-9-]+)"
)
# As in a mail's header or a link: `Bo <bo@example.com>`, `bo@example.com (Bo)`, `mailto:…`.
_WRAPPED = re.compile(
    r"""(?:"[^"]*"\s*|[^<>@"]*)<\s*(?:mailto:)?([^<>]+?)\s*>|(?:mailto:)?(.+?)(?:\s*\([^()@]*\))?""",
    re.IGNORECASE,
)
# What copying from a page or a right-to-left text brings along.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
# It would become `k`, which would turn one address into somebody else's.
_KELVIN = "\u212a"

_PHONE = re.compile(r"(?:tel:)?\(?(\+|00)?([0-9 ().\-/\u2010-\u2015]{5,30})")
# A shorter number may be anybody's national one.
_FEWEST_WITH_COUNTRY = 11


def normal_email(text: str) -> str | None:
    """In lower case, with its domain in Unicode. Dots and `+tags` stay."""
    text = text.strip() if text.isascii() else _INVISIBLE.sub("", text).strip()
    if len(text) > MAX_NAME_LENGTH or not (found := _WRAPPED.fullmatch(text)):
        return None
    local, _, domain = (found[1] or found[2]).rpartition("@")
    if local[:1] == local[-1:] == '"':
        local = local[1:-1]
    # A name that IDNA refuses, such as an emoji, is still somebody's.
    with suppress(UnicodeError):
        domain = domains.in_unicode(domain)
    address = f"{_lowered(local)}@{_lowered(domain).removesuffix('.')}"
    return address if _EMAIL.fullmatch(address) else None


def _lowered(text: str) -> str:
    if text.isascii():
        return text.lower()
    parts = (unicodedata.normalize("NFC", part) for part in text.split(_KELVIN))
    letters = _KELVIN.join(parts)
    return "".join(c if c.lower().isascii() != c.isascii() else c.lower() for c in letters)


@lru_cache(maxsize=4096)
def normal_phone(text: str, region: str | None = None) -> str | None:
    """E.164. A number without `+` or `00` is read as one of the region, or else only where it
    can be nothing but international."""
    text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).strip()
    if not (found := _PHONE.fullmatch(text)):
        return None
    if found[1]:
        number = _parse("+" + found[2])
        return _e164(number) if number and phonenumbers.is_possible_number(number) else None
    if region and (number := _parse(found[2], region)) and phonenumbers.is_valid_number(number):
        return _e164(number)
    digits = re.sub("[^0-9]", "", found[2])
    return None if _mobile_of_length(len(digits)).fullmatch(digits) else with_country_code(digits)


def with_country_code(digits: str) -> str | None:
    """For digits that are known to start with one."""
    enough = len(digits) >= _FEWEST_WITH_COUNTRY and digits.isascii() and digits.isdigit()
    number = _parse("+" + digits) if enough else None
    return _e164(number) if number and phonenumbers.is_valid_number(number) else None


def former_emails(address: str) -> set[str]:
    """Other spellings under which format 1 may have erased it."""
    if address.isascii():
        return set()
    spellings = {address}
    local, _, domain = address.rpartition("@")
    with suppress(UnicodeError):
        spellings.add(f"{local}@{domains.in_ascii(domain)}")
    return spellings.union([unicodedata.normalize("NFD", each) for each in spellings]) - {address}


@lru_cache(maxsize=4096)
def former_phone(number: str) -> str | None:
    """Format 1 put a `+` before a national number wherever that gave a real one."""
    parsed = _parse(number)
    misread = parsed and _parse(f"+{phonenumbers.national_significant_number(parsed)}")
    return _e164(misread) if misread and phonenumbers.is_valid_number(misread) else None


def _parse(text: str, region: str | None = None) -> PhoneNumber | None:
    try:
        return phonenumbers.parse(text, region)
    except NumberParseException:
        return None


def _e164(number: PhoneNumber) -> str:
    return phonenumbers.format_number(number, PhoneNumberFormat.E164)


@cache
def _mobile_of_length(length: int) -> re.Pattern[str]:
    """Fits any country's mobile numbers, which people write without a leading zero."""
    if length < _FEWEST_WITH_COUNTRY:
        return re.compile(".*")
    known = map(PhoneMetadata.metadata_for_region, sorted(phonenumbers.SUPPORTED_REGIONS))
    kinds = [each.mobile for each in known if each and each.mobile]
    return re.compile(
        "|".join(str(k.national_number_pattern) for k in kinds if length in k.possible_length)
    )
