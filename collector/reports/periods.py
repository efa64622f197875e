"""Days in a project's time zone, and the hours, weeks and months that events are grouped in.

Python works out the zone's offsets, and SQL only adds them: DuckDB's own zones are far slower.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

from collector import times
from collector.errors import InvalidInputError
from collector.times import DAY, HOUR

UNITS = ("hour", "day", "week", "month")

_EPOCH = date(1970, 1, 1).toordinal()
# Outside these years, a zone keeps the offset that it has at their edge.
_EARLIEST, _LATEST = times.from_iso("1970-01-02"), times.from_iso("2100-01-01")


def today_in(zone: str, now: int) -> date:
    return times.to_datetime(now).astimezone(ZoneInfo(zone)).date()


@dataclass(frozen=True)
class Period:
    """From the start of the day `first` to the start of the day `end`.

    A *bucket* is a number: for an hour its start, and else the ordinal of its first day.
    """

    first: date
    end: date
    zone: str = "UTC"

    @property
    def days(self) -> int:
        return (self.end - self.first).days

    @property
    def last(self) -> date:
        return self.end - timedelta(1)

    @property
    def since(self) -> int:
        return self._start_of(self.first)

    @property
    def until(self) -> int:
        return self._start_of(self.end)

    def before(self) -> Self:
        first = date.fromordinal(max(1, self.first.toordinal() - self.days))
        return replace(self, first=first, end=self.first)

    def buckets(self, unit: str) -> list[int]:
        if unit == "hour":
            return list(range(self.since, self.until, HOUR))
        days = range(self.first.toordinal(), self.end.toordinal())
        return list(dict.fromkeys(_first_day(unit, date.fromordinal(day)) for day in days))

    def bucket_sql(self, unit: str, moment: str) -> str:
        """`moment` is SQL for a time within the period."""
        at = f"epoch_ms({moment})"
        *changes, (_, offset) = self._offsets
        cases = "".join(f" WHEN {at} >= {since} THEN {shift}" for since, shift in changes)
        local = f"({at} + {f'CASE{cases} ELSE {offset} END' if cases else offset} + {_EPOCH * DAY})"
        day, origin = f"({local} // {DAY})", "DATE '0001-01-01'"
        return {
            "hour": f"({at} - {local} % {HOUR})",
            "day": day,
            "week": f"(({day} - 1) // 7 * 7 + 1)",
            "month": f"({day} + 1 - dayofmonth({origin} + ({day} - 1)::INTEGER))",
        }[unit]

    def name_of(self, unit: str, bucket: int) -> str:
        if unit != "hour":
            return date.fromordinal(bucket).isoformat()
        return times.to_datetime(bucket).astimezone(ZoneInfo(self.zone)).isoformat()

    def bucket_named(self, unit: str, name: str) -> int:
        """Any day of a week or month names it."""
        try:
            if unit != "hour":
                return _first_day(unit, date.fromisoformat(name + "-01" * (len(name) == 7)))
            named = datetime.fromisoformat(name)
            at = times.from_datetime(named.replace(tzinfo=named.tzinfo or ZoneInfo(self.zone)))
            return at - (at + self._offset_at(at)) % HOUR
        except ValueError:
            example = "2026-03-01T14:00" if unit == "hour" else "2026-03-01"
            raise InvalidInputError(f"filters.{unit}: Must be like {example}.") from None

    def _start_of(self, day: date) -> int:
        offset = ZoneInfo(self.zone).utcoffset(datetime.combine(day, time()))
        return (day.toordinal() - _EPOCH) * DAY - _milliseconds(offset)

    def _offset_at(self, moment: int) -> int:
        inside = times.to_datetime(min(max(moment, _EARLIEST), _LATEST))
        return _milliseconds(inside.astimezone(ZoneInfo(self.zone)).utcoffset())

    @cached_property
    def _offsets(self) -> list[tuple[int, int]]:
        """Each with the time from which it holds, the latest first."""
        found = [(self.since, self._offset_at(self.since))]
        for start in range(max(self.since, _EARLIEST), min(self.until, _LATEST), DAY):
            if (offset := self._offset_at(start + DAY)) != found[-1][1]:
                day = range(start, start + DAY)
                change = bisect_left(day, True, key=lambda at: self._offset_at(at) != found[-1][1])
                found.append((start + change, offset))
        return found[::-1]


def place_of(unit: str, bucket: int) -> int:
    """Numbers the days, weeks or months, so that neighbours differ by one."""
    if unit == "month":
        return (day := date.fromordinal(bucket)).year * 12 + day.month
    return bucket // 7 if unit == "week" else bucket


def _first_day(unit: str, day: date) -> int:
    return day.toordinal() - {"day": 0, "week": day.weekday(), "month": day.day - 1}[unit]


def _milliseconds(offset: timedelta | None) -> int:
    return (offset or timedelta()) // timedelta(milliseconds=1)
