"""Settles when an event happened, from what its sender says and when it arrived."""

import re

from collector.times import DAY, HOUR, MINUTE, SECOND, from_iso

FUTURE_TOLERANCE = 5 * MINUTE
# Much longer than network delay, so that requests from one clock get the same correction.
OFFSET_STEP = 5 * MINUTE

# Earlier times are zeros, counters and uptimes rather than history.
_YEAR_1990 = 631_152_000_000
_YEAR_2200 = 7_258_118_400_000
_NUMBER = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?")


def clock_offset(sent_at: object, received_at: int) -> int:
    """What to add to the sender's times. 0 when `sent_at` is absent or nonsense."""
    sent = _read(sent_at, [])
    if sent is None:
        return 0
    return (received_at - sent + OFFSET_STEP // 2) // OFFSET_STEP * OFFSET_STEP


def settle_time(stated: object, received_at: int, offset: int, notes: list[str]) -> int:
    """The time for a `timestamp` of any JSON type. Every change is added to `notes`."""
    if stated is None:
        return received_at
    moment = _read(stated, notes)
    if moment is None or moment + offset < _YEAR_1990:
        notes.append("time corrected: not a usable time, so the arrival time is used")
        return received_at
    if offset:
        error = "slow" if offset > 0 else "fast"
        notes.append(f"time corrected: the sender's clock was {_duration(abs(offset))} {error}")
    return not_in_future(moment + offset, received_at, notes)


def not_in_future(moment: int, received_at: int, notes: list[str]) -> int:
    if moment <= received_at + FUTURE_TOLERANCE:
        return moment
    notes.append("time corrected: in the future, so the arrival time is used")
    return received_at


def _read(stated: object, notes: list[str]) -> int | None:
    # The range tests also leave out NaN, infinity and booleans.
    if isinstance(stated, (int, float)):
        if _YEAR_1990 <= stated < _YEAR_2200:
            return round(stated)
        if _YEAR_1990 // SECOND <= stated < _YEAR_2200 // SECOND:
            notes.append("time corrected: given in seconds")
            return round(stated * SECOND)
    elif isinstance(stated, str):
        text = stated.strip()
        moment = _read(float(text), notes) if _NUMBER.fullmatch(text) else _read_iso(text)
        if moment is not None:
            notes.append("time corrected: given as text")
        return moment
    return None


def _read_iso(text: str) -> int | None:
    try:
        moment = from_iso(text)
    except ValueError:
        return None
    return moment if _YEAR_1990 <= moment < _YEAR_2200 else None


def _duration(span: int) -> str:
    parts = ((span // DAY, "d"), (span % DAY // HOUR, "h"), (span % HOUR // MINUTE, "min"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
