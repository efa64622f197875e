"""People, visits, events and revenue, for each value of a dimension."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from collector.lake.engine import Engine
from collector.reports.patterns import ANY_EVENT, fits
from collector.reports.periods import UNITS
from collector.reports.scope import CURRENCY, DIMENSIONS, Scope
from collector.triggers import EventPattern

MOST_ROWS = 10_000
BOUNCED = "visit_pageviews = 1 AND visit_actions = 0"
# Amounts by currency.
Revenue = dict[str, float]


@dataclass
class Figures:
    value: str | None = None
    people: int = 0
    visits: int = 0
    pageviews: int = 0
    events: int = 0
    active_ms: int = 0
    # Of the visits: those with a pageview, and those with one and nothing else.
    landings: int = 0
    bounces: int = 0
    revenue: Revenue = field(default_factory=dict)

    @property
    def bounce_rate(self) -> float | None:
        return self.bounces / self.landings if self.landings else None


class Breakdown(NamedTuple):
    scope: Scope
    by: str | None = None
    event: EventPattern = ANY_EVENT
    limit: int = MOST_ROWS

    def rows(self, engine: Engine) -> list[Figures]:
        """Times in their order, and other values with the most people first."""
        tally(engine, self.scope, [self.by], self.event)
        return figures_of(engine, self.scope, self.by, self.limit)


def tally(
    engine: Engine, scope: Scope, by: Sequence[str | None], event: EventPattern = ANY_EVENT
) -> None:
    """Reads the events once, into the table `tallies`: a row for each visit and set of values.

    Counting distinct people in that is several times faster than in the events.
    """
    values = "".join(f"{scope.value_of(name)} AS {column_of(name)}, " for name in by)
    engine.run(f"""
        CREATE OR REPLACE TEMP TABLE tallies AS
        SELECT {values} {scope.actor(event, by[0])} AS person, visit,
            visit_pageviews > 0 AS landed, {BOUNCED} AS bounced,
            CASE WHEN {scope.has_revenue} THEN {CURRENCY} END AS paid_in, sum(revenue) AS amount,
            count(*) FILTER (is_pageview) AS pageviews, count(*) AS events,
            sum(active_ms)::BIGINT AS active_ms, max(occurred_at) AS last_at
        FROM {scope.events(by, with_visits=True)} WHERE {fits(event)} GROUP BY ALL""")


def column_of(dimension: str | None) -> str:
    return f"by_{dimension}" if dimension in DIMENSIONS else "by_other"


def figures_of(
    engine: Engine, scope: Scope, by: str | None, limit: int = MOST_ROWS, where: str = "true"
) -> list[Figures]:
    """From the tallies."""
    source = f"(SELECT {column_of(by) if by else 'NULL'} AS value, * FROM tallies WHERE {where})"
    found = engine.run(f"""
        SELECT value, people, coalesce(visits, 0), pageviews, events, active_ms,
            coalesce(landings, 0), coalesce(bounces, 0)
        FROM (
            SELECT value, count(DISTINCT person) AS people, sum(pageviews) AS pageviews,
                sum(events) AS events, coalesce(sum(active_ms), 0) AS active_ms
            FROM {source} GROUP BY value)
        LEFT JOIN (
            SELECT value AS same, count(*) AS visits,
                count(*) FILTER (landed) AS landings, count(*) FILTER (bounced) AS bounces
            FROM (SELECT DISTINCT value, visit, landed, bounced FROM {source} WHERE visit NOT NULL)
            GROUP BY value) ON same IS NOT DISTINCT FROM value
        ORDER BY {"" if by in UNITS else "people DESC, events DESC,"} value LIMIT {limit}""")
    revenue = revenue_by_value(engine, f"SELECT value, paid_in, amount FROM {source}")
    rows = [Figures(scope.name_of(by, row[0]), *row[1:]) for row in found]
    for figures, (value, *_) in zip(rows, found, strict=True):
        figures.revenue = revenue[value]
    return rows if rows or by else [Figures()]


def revenue_by_value(engine: Engine, amounts: str) -> dict[object, Revenue]:
    """`amounts` is a query for `value`, the currency `paid_in`, and `amount`."""
    found: dict[object, Revenue] = defaultdict(dict)
    for value, currency, amount in engine.run(f"""
            SELECT value, paid_in, sum(amount) FROM ({amounts})
            WHERE paid_in IS NOT NULL GROUP BY ALL ORDER BY paid_in"""):
        found[value][currency] = float(amount)
    return found
