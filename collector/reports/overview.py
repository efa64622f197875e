"""All that the overview shows, from few passes over the events."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

from collector.identity.journey import DISCOVERED, INACTIVE, STAGES
from collector.lake.engine import Engine
from collector.lake.views import ACCOUNT_KEYS, LAPSED, MEMBERS
from collector.reports import seen
from collector.reports.breakdown import BOUNCED, Figures, column_of, figures_of, tally
from collector.reports.patterns import all_of
from collector.reports.periods import Period, today_in
from collector.reports.scope import PROPERTY, Scope, between

BOTS = "bots"
# What a row of `raw.people` must have, to have got at least as far as each stage.
REACHED = {
    stage: f"coalesce({', '.join(f'{each}_at' for each in STAGES[place:-1])}) IS NOT NULL"
    for place, stage in enumerate(STAGES[:-1])
} | {INACTIVE: f"(stage = '{INACTIVE}' OR {LAPSED})"}

_KNOWN = "(SELECT person_key AS person FROM raw.people WHERE stage IS NOT NULL)"
_HAVING: dict[str | None, str] = {
    "visits": "visit IS NOT NULL",
    "bounces": BOUNCED,
    "pageviews": "is_pageview",
    "active": "active_ms > 0",
}
_RECENT = 5


class Ranked(NamedTuple):
    value: str | None
    # Of a page.
    host: str | None
    people: int
    visits: int
    pageviews: int
    events: int
    active_ms: int
    # Whether the ranking has pages of several hosts, be they shown or not.
    hosts_differ: bool


class Point(NamedTuple):
    bucket: int
    people: int = 0
    identified: int = 0
    events: int = 0
    pageviews: int = 0


class Totals(NamedTuple):
    figures: Figures
    identified: int
    bot_events: int


@dataclass
class Answer:
    totals: Totals
    before: Totals
    # None if the period does not include today.
    today: Totals | None
    series: list[Point]
    journey: dict[str, int]
    # The ids of the identified people who were seen last.
    recent: list[str]
    rankings: dict[str, list[Ranked]]
    # Those that the filtered events have, the most common first, and the one that is ranked.
    properties: list[str]
    split_by: str | None


class Overview(NamedTuple):
    scope: Scope
    # Ranked besides pages, names and bots. A visit has but one value of each, or nearly so.
    dimensions: tuple[str, ...]
    limit: int
    split_by: str | None = None

    @property
    def unit(self) -> str:
        days = self.scope.period.days
        return "hour" if days <= 2 else "day" if days <= 120 else "week" if days < 900 else "month"

    def answer(self, engine: Engine) -> Answer:
        scope, period = self.scope, self.scope.period
        earlier = replace(scope, period=period.before())
        tally(engine, earlier, [None])
        before = _totals(engine, earlier)

        tally(engine, scope, ["hour" if self.unit == "hour" else "day", *self.dimensions])
        day = today_in(period.zone, scope.now)
        today = replace(scope, period=Period(day, day + timedelta(1), period.zone))
        rankings = {name: self._of_tallies(engine, name) for name in self.dimensions}
        properties = seen.properties(scope, engine) if "name" in scope.filters else []
        split_by = self.split_by or next(iter(properties), None)
        for name in "page", "name", BOTS, *([PROPERTY + split_by] if split_by else ()):
            rankings[name] = Ranking(scope, name, self.limit).rows(engine)
        return Answer(
            totals=_totals(engine, scope),
            before=before,
            today=_totals(engine, today) if period.first <= day < period.end else None,
            series=self._series(engine),
            journey=_journey(engine),
            recent=_recent(engine),
            rankings=rankings,
            properties=properties,
            split_by=split_by,
        )

    def _of_tallies(self, engine: Engine, dimension: str) -> list[Ranked]:
        visits = "count(DISTINCT visit)" if dimension == "channel" else "0"
        query = f"""
            SELECT {column_of(dimension)} AS value, NULL::VARCHAR AS site,
                count(DISTINCT person) AS people, {visits} AS visits,
                sum(pageviews) AS pageviews, sum(events) AS events, 0
            FROM tallies WHERE value IS NOT NULL GROUP BY value"""
        return _best(engine, query, self.limit)

    def _series(self, engine: Engine) -> list[Point]:
        period = self.scope.period
        found = engine.run(f"""
            SELECT bucket, count(person), count(known.person), sum(events), sum(pageviews)
            FROM (
                SELECT {period.bucket_sql(self.unit, "last_at")} AS bucket, person,
                    sum(events) AS events, sum(pageviews) AS pageviews
                FROM tallies GROUP BY ALL)
            LEFT JOIN {_KNOWN} AS known USING (person) GROUP BY bucket""")
        points = {row[0]: Point(*row) for row in found}
        return [points.get(bucket, Point(bucket)) for bucket in period.buckets(self.unit)]


class Ranking(NamedTuple):
    """The values of one dimension, or the bots."""

    scope: Scope
    dimension: str
    limit: int
    with_visits: bool = False

    def rows(self, engine: Engine) -> list[Ranked]:
        scope, by = self.scope, self.dimension
        if by == BOTS:
            scope, by = replace(scope, bots=True), "browser"
        # Forms, statuses and Permutive's pageviews have names too.
        keeps = "bool_or(type = 'custom' AND NOT is_pageview)" if by == "name" else "true"
        query = f"""
            SELECT {scope.value_of(by)} AS value,
                {"host" if by == "page" else "NULL::VARCHAR"} AS site,
                count(DISTINCT {scope.actor(by=by)}) AS people,
                {"count(DISTINCT visit)" if self.with_visits else "0"} AS visits,
                count(*) FILTER (is_pageview) AS pageviews, count(*) AS events,
                coalesce(sum(active_ms), 0)
            FROM {scope.events([by], with_visits=self.with_visits)}
            WHERE value IS NOT NULL OR {scope.bots} GROUP BY value, site HAVING {keeps}"""
        return _best(engine, query, self.limit)


def _best(engine: Engine, query: str, limit: int) -> list[Ranked]:
    """Those that lead by any measure, the most people first."""
    ranks = (
        f"row_number() OVER (ORDER BY {measure} DESC, events DESC, value)"
        for measure in ("people", "pageviews", "events")
    )
    found = engine.run(f"""
        SELECT *, min(coalesce(site, '')) OVER () <> max(coalesce(site, '')) OVER ()
        FROM ({query}) QUALIFY least({", ".join(ranks)}) <= {limit}
        ORDER BY people DESC, events DESC, value, site""")
    return list(map(Ranked._make, found))


def _totals(engine: Engine, scope: Scope) -> Totals:
    inside = between("last_at", scope.period.since, scope.period.until)
    ((identified, bot_events),) = engine.run(f"""
        SELECT
            (SELECT count(*) FROM {_KNOWN} SEMI JOIN (FROM tallies WHERE {inside}) USING (person)),
            (SELECT count(*) FROM {replace(scope, bots=True).events()})""")
    return Totals(figures_of(engine, scope, None, where=inside)[0], identified, bot_events)


def _journey(engine: Engine) -> dict[str, int]:
    counts = ", ".join(f"count(*) FILTER ({test})" for test in REACHED.values())
    (found,) = engine.run(
        f"SELECT {counts} FROM raw.people SEMI JOIN tallies ON person = person_key"
    )
    return dict(zip(REACHED, found, strict=True))


def _recent(engine: Engine) -> list[str]:
    found = engine.run(f"""
        SELECT id FROM raw.people JOIN tallies ON person = person_key WHERE stage IS NOT NULL
        GROUP BY id ORDER BY max(last_at) DESC, id LIMIT {_RECENT}""")
    return [row[0] for row in found]


def members(scope: Scope, who: str | None, reached: str | None) -> str:
    """A query for everyone who is counted, or for those behind one of the totals."""
    events = scope.events(with_visits=who in ("visits", "bounces"))
    if who == "revenue":
        paid = f"(FROM {events} WHERE {scope.has_revenue})"
        return f"""
            SELECT person_key FROM {paid} UNION ALL SELECT member.person_key
            FROM {paid} AS paid JOIN {ACCOUNT_KEYS} USING (account_key)
            JOIN {MEMBERS} AS member USING (account) WHERE paid.person_key IS NULL"""
    stage = DISCOVERED if who == "identified" else reached
    tests = [_HAVING.get(who, "true")]
    if stage:
        tests.append(f"person_key IN (SELECT person_key FROM raw.people WHERE {REACHED[stage]})")
    return f"SELECT {scope.actor()} AS person_key FROM {events} WHERE {all_of(tests)}"
