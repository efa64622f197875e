"""How many get from each step to the next, in order and in time."""

from typing import NamedTuple

from collector.lake.engine import Engine
from collector.lake.views import ACCOUNT_KEYS, MEMBERS
from collector.reports.patterns import ANY_EVENT, fits
from collector.reports.periods import UNITS
from collector.reports.scope import Scope, between
from collector.times import DAY
from collector.triggers import EventPattern

COUNTS = PEOPLE, ACCOUNTS = ("people", "accounts")
MOST_STEPS = 10

# Events of one millisecond are in the order in which they came.
_PLACE = "(moment::HUGEINT * 18446744073709551616 + arrival)"


class Passage(NamedTuple):
    value: str | None
    steps: list[int]
    # From the first step to each.
    median_seconds: list[float | None]


class Funnel(NamedTuple):
    """The scope and `by` concern the first step. Later ones may be anywhere, and after its end."""

    scope: Scope
    steps: tuple[EventPattern, ...]
    within_days: int = 14
    by: str | None = None
    unit: str = PEOPLE
    limit: int = 100

    def rows(self, engine: Engine) -> list[Passage]:
        counts = " UNION ALL ".join(
            f"""SELECT value, {step} AS step, count(*) AS reached, median(taken) / 1000 AS seconds
                FROM (SELECT value, who, min(moment - began) AS taken FROM step_{step} GROUP BY ALL)
                GROUP BY value"""
            for step in range(len(self.steps))
        )
        found = engine.run(f"""
            {self._paths()}
            SELECT value, list(reached ORDER BY step), list(seconds ORDER BY step) FROM ({counts})
            GROUP BY value ORDER BY {"" if self.by in UNITS else "max(reached) DESC,"} value
            LIMIT {self.limit}""")
        size = len(self.steps)
        return [
            Passage(
                self.scope.name_of(self.by, value),
                (steps + [0] * size)[:size],
                (seconds + [None] * size)[:size],
            )
            for value, steps, seconds in found or ([] if self.by else [(None, [], [])])
        ]

    def members(self, step: int, *, dropped: bool = False) -> str:
        """Who reached a step, counted from 0, or else the one before it and no more."""
        who = f"SELECT who FROM step_{step}"
        if dropped:
            who = f"SELECT who FROM step_{step - 1} EXCEPT {who}"
        column = "person_key" if self.unit == PEOPLE else "account"
        return f"{self._paths()} SELECT who AS {column} FROM ({who})"

    def _paths(self) -> str:
        """Each `step_N` has the ways that lead there, each by the earliest events that it can."""
        scope, window = self.scope, self.within_days * DAY
        span = between("occurred_at", scope.period.since, scope.period.until + window)
        starts = self._doers(scope.events([self.by]), self.steps[0], scope.value_of(self.by))
        tables = [f"step_0 AS MATERIALIZED (SELECT *, moment AS began FROM ({starts}))"]
        for step, pattern in enumerate(self.steps[1:], 1):
            done = self._doers(f"(FROM raw.owned WHERE {span})", pattern, "NULL")
            # Of the ways that meet in one event, the latest to begin has the most time left.
            tables.append(f"""
                done_{step} AS MATERIALIZED (SELECT who, moment, arrival FROM ({done})),
                step_{step} AS MATERIALIZED (
                    SELECT value, who, next.moment, next.arrival, max(began) AS began
                    FROM (
                        SELECT *, {_PLACE} AS place
                        FROM step_{step - 1} SEMI JOIN done_{step} USING (who))
                    ASOF JOIN (
                        SELECT who AS same, moment, arrival, {_PLACE} AS next_place
                        FROM done_{step} SEMI JOIN step_{step - 1} USING (who)) AS next
                    ON who = same AND place < next_place
                    WHERE next.moment - began <= {window} GROUP BY ALL)""")
        return f"WITH {', '.join(tables)}"

    def _doers(self, events: str, pattern: EventPattern, value: str) -> str:
        done = f"""(
            SELECT {value} AS value, person_key, account_key,
                epoch_ms(occurred_at) AS moment, arrival
            FROM {events} WHERE {fits(pattern)} {"AND NOT passive" * (pattern == ANY_EVENT)})"""
        if self.unit == PEOPLE:
            return f"""
                SELECT value, person_key AS who, moment, arrival FROM {done}
                WHERE who IS NOT NULL"""
        # What a person does without naming an account counts for each of theirs.
        return f"""
            SELECT value, coalesce(named.account, member.account) AS who, moment, arrival
            FROM {done} AS done LEFT JOIN {ACCOUNT_KEYS} AS named USING (account_key)
            LEFT JOIN {MEMBERS} AS member
                ON member.person_key = CASE WHEN done.account_key IS NULL THEN done.person_key END
            WHERE who IS NOT NULL"""
