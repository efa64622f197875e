"""When a delivery is tried again."""

import random
from email.utils import parsedate_to_datetime

from collector import times
from collector.times import DAY, HOUR, MINUTE, SECOND

WAITS = (
    *(2 * SECOND, 5 * SECOND, 15 * SECOND, MINUTE, 5 * MINUTE, 30 * MINUTE),
    *(2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR),
)
_JITTER = 0.2


def wait_after(tries: int, asked: int | None) -> int | None:
    """None once the tries are used up. Never less than the destination `asked` for."""
    if tries > len(WAITS):
        return None
    return max(asked or 0, round(WAITS[tries - 1] * random.uniform(1 - _JITTER, 1 + _JITTER)))


def asked_wait(retry_after: str | None, now: int) -> int | None:
    """Reads a Retry-After header, in seconds or as a date. More than a day counts as a day."""
    text = (retry_after or "").strip()
    try:
        if text.isdecimal():
            wait = int(text) * SECOND
        else:
            wait = times.from_datetime(parsedate_to_datetime(text)) - now
    except (ValueError, OverflowError):
        return None
    return min(max(wait, 0), DAY)
