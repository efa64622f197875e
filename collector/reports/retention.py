"""Of those who started in each day, week or month, how many came back in each later one."""

from datetime import date
from typing import NamedTuple

from collector.errors import InvalidInputError
from collector.lake.engine import Engine
from collector.reports.patterns import ANY_EVENT, fits
from collector.reports.periods import place_of, today_in
from collector.reports.scope import Scope, between
from collector.triggers import EventPattern

PERIODS = ("day", "week", "month")
_MOST_PERIODS = 400


class Starters(NamedTuple):
    value: str
    people: int
    # From their own period, in which all count, to the last that has begun.
    returned: list[int]


class Retention(NamedTuple):
    """The scope's filters concern the start. A person's first one in the range gives their row."""

    scope: Scope
    start: EventPattern = ANY_EVENT
    comeback: EventPattern = ANY_EVENT
    unit: str = "week"

    def rows(self, engine: Engine) -> list[Starters]:
        period, unit = self.scope.period, self.unit
        found = engine.run(
            f"SELECT began, bucket, count(*) FROM ({self._presence()}) GROUP BY ALL ORDER BY ALL"
        )
        today = today_in(period.zone, self.scope.now)
        last = period.bucket_named(unit, min(period.last, today).isoformat())
        end = place_of(unit, max([last, *(bucket for _, bucket, _ in found)])) + 1
        rows: dict[int, Starters] = {}
        for began, bucket, people in found:
            first = place_of(unit, began)
            if end - first > _MOST_PERIODS:
                raise InvalidInputError(
                    f"That is over {_MOST_PERIODS} {unit}s. Choose fewer days, or longer periods."
                )
            if began == bucket:
                rows[began] = Starters(period.name_of(unit, began), people, [0] * (end - first))
            rows[began].returned[place_of(unit, bucket) - first] = people
        return list(rows.values())

    def members(self, began: date, later: int) -> str:
        """Those of one row who were there so many periods later."""
        first = self.scope.period.bucket_named(self.unit, began.isoformat())
        origin = "DATE '0001-01-01'"
        bucket = f"({origin} + {first - 1} + INTERVAL {later} {self.unit})::DATE - {origin} + 1"
        return f"""
            SELECT person_key FROM ({self._presence()})
            WHERE began = {first} AND bucket = {bucket}"""

    def _presence(self) -> str:
        scope, period = self.scope, self.scope.period
        bucket = scope.value_of(self.unit)
        return f"""
            WITH starters AS MATERIALIZED (
                SELECT {scope.actor(self.start)} AS person, min({bucket}) AS began
                FROM {scope.events()} WHERE {fits(self.start)} AND person IS NOT NULL GROUP BY 1)
            SELECT person AS person_key, began, began AS bucket FROM starters
            UNION ALL SELECT DISTINCT person_key, began, {bucket} AS bucket
            FROM raw.owned JOIN starters ON person = person_key
            WHERE {between("occurred_at", period.since, period.until)} AND bucket > began
                AND {fits(self.comeback)} {"AND NOT passive" * (self.comeback == ANY_EVENT)}"""
