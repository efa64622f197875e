"""Finds secrets by their shape: tokens, card numbers, national ids, IBANs, e-mail addresses."""

import re
from collections.abc import Callable

from collector.ingest.scrub.rules import MASK, pattern
from collector.ingest.scrub.shapes import redact_serialized as redact_serialized

# The look-behind starts a match once a word, which keeps the search linear. `@2x.png` is a file.
EMAIL = re.compile(r"(?<![\w.+'-])[\w.+'-]+@(?!\dx\.)[\w.-]+\.(?:xn--[\w-]+|[^\W\d_]{2,})")
TOKEN = pattern("%(secretValues)s")

_NATIONAL_ID = pattern("%(nationalIds)s")
_CARD_RUN = pattern("%(cardRun)s")
_CARD = pattern("%(card)s")
_IBAN_RUN = pattern("%(ibanRun)s")
_IBAN = pattern("%(iban)s")
_GROUP = re.compile(r"[+\w]+", re.ASCII)
_TWO_DIGITS = re.compile(r"[0-9]{2}")
_LONGEST_NUMBER = 34
_MAX_PASSES = 4
# Longer than any secret that is only recognised when whole.
_CUT_MARGIN = 320


def _is_card(number: str) -> bool:
    if not _CARD.match(number):
        return False
    digits = [int(digit) for digit in reversed(number.lstrip("+"))]
    doubled = (digit * 2 - 9 * (digit > 4) for digit in digits[1::2])
    return (sum(digits[::2]) + sum(doubled)) % 10 == 0


def _is_iban(number: str) -> bool:
    if not _IBAN.match(number):
        return False
    return int("".join(str(int(symbol, 36)) for symbol in number[4:] + number[:4])) % 97 == 1


def _mask_runs(text: str, run: re.Pattern[str], is_secret: Callable[[str], bool]) -> str:
    """Mask each run in which adjacent groups spell a secret: a code may follow a card."""

    def replace(match: re.Match[str]) -> str:
        groups = _GROUP.findall(match[0])
        for start in range(len(groups)):
            number = ""
            for index in range(start, len(groups)):
                number += groups[index]
                if len(number) > _LONGEST_NUMBER:
                    break
                if is_secret(number):
                    return MASK
        return match[0]

    return run.sub(replace, text)


def redact_numbers(text: str) -> str:
    """Mask IBANs, card numbers and national ids."""
    if not _TWO_DIGITS.search(text):
        return text
    text = _mask_runs(text, _IBAN_RUN, _is_iban)
    return _NATIONAL_ID.sub(MASK, _mask_runs(text, _CARD_RUN, _is_card))


def settle(text: str, redact: Callable[[str], str]) -> str:
    """Redact until nothing changes, as masking one secret can expose the edge of another."""
    for _ in range(_MAX_PASSES):
        redacted = redact(text)
        if redacted == text:
            return text
        text = redacted
    return MASK


def redact_and_cut(text: str, limit: int, redact: Callable[[str], str]) -> tuple[str, bool]:
    """Give at most `limit` redacted characters, and whether any were cut off.

    Cutting first would leave half a secret that no rule knows. Only the start of a huge text is
    read, and the end of that part is dropped for the same reason.
    """
    window = 2 * limit + _CUT_MARGIN
    if len(text) > window:
        return redact(text[:window])[:-_CUT_MARGIN][:limit], True
    redacted = redact(text)
    return redacted[:limit], len(redacted) > limit
