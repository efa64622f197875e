"""Which events a report is about, and the dimensions that it can split or filter them by."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from collector import times
from collector.errors import InvalidInputError
from collector.project import Project
from collector.reports import visits
from collector.reports.patterns import ANY_EVENT, all_of, any_of, literal, look_up, text_of
from collector.reports.periods import UNITS, Period
from collector.store.accounts.revenue import NO_CURRENCY
from collector.times import DAY
from collector.triggers import EventPattern

PROPERTY, COHORT = "properties.", "cohort"
OF_VISITS = ("channel", "source", "campaign", "landing_page")
_OF_EVENTS = {
    "host": "host",
    # A backend's SDK makes up a path for an event that has no page.
    "page": "CASE WHEN host IS NOT NULL OR is_pageview THEN page END",
    "name": "name",
    "country": "CASE WHEN locates_person THEN country END",
    "city": "CASE WHEN locates_person THEN city END",
    "network": "CASE WHEN locates_person THEN isp END",
    "device": "device",
    "browser": "browser",
    "os": "os",
}
DIMENSIONS = (*UNITS, *_OF_EVENTS, *OF_VISITS, COHORT)
CURRENCY = f"coalesce(nullif(left(currency, 16), ''), '{NO_CURRENCY}')"

# None stands for having no value.
Filters = Mapping[str, Sequence[str | None]]


def is_dimension(name: str) -> bool:
    return name in DIMENSIONS or (name.startswith(PROPERTY) and name != PROPERTY)


def picks_events(dimension: str | None) -> bool:
    return dimension == "name" or (dimension or "").startswith(PROPERTY)


def between(column: str, since: int, until: int) -> str:
    return (
        f"{column} >= make_timestamptz({since * 1000})"
        f" AND {column} < make_timestamptz({until * 1000})"
    )


@dataclass(frozen=True)
class Scope:
    period: Period
    now: int
    filters: Filters = field(default_factory=dict)
    # Only what came with a secret key is revenue.
    strict: bool = False
    # The values of the dimension `cohort`, each with a query for its people's `person_key`.
    cohorts: Mapping[str, str] = field(default_factory=dict)
    # Bots alone, in place of everyone else.
    bots: bool = False

    @classmethod
    def of(cls, project: Project, period: Period, filters: Filters) -> Self:
        return cls(period, times.now(), filters, project.settings.strict)

    def narrowed(self, dimension: str, value: str | None) -> Self:
        return replace(self, filters={**self.filters, dimension: [value]})

    def events(self, by: Iterable[str | None] = (), *, with_visits: bool = False) -> str:
        """For a FROM clause: the rows of `raw.owned` in the period that pass the filters.

        `value_of` can be used on them for the dimensions that are named.
        """
        by, since, until = set(by), self.period.since, self.period.until
        source = f"""(
            FROM raw.owned WHERE {between("occurred_at", since, until)}
                AND {"bot" if self.bots else "bot IS NOT true"})"""
        if with_visits or not by.union(self.filters).isdisjoint(OF_VISITS):
            # A visit is followed for a day beyond the period.
            near = visits.of_stretches(
                f"ended_at >= make_timestamptz({(since - DAY) * 1000})"
                f" AND started_at < make_timestamptz({(until + DAY) * 1000})"
            )
            source += f" LEFT JOIN (SELECT stretch, COLUMNS('^visit(_|$)') FROM {near})"
            source += " USING (stretch)"
        if COHORT in by:
            source += f" JOIN {self.memberships()} USING (person_key)"
        return f"(FROM {source} WHERE {self.passing(self.filters)})"

    def memberships(self) -> str:
        """Each `person_key` with each `cohort` that they are in, of those that pass the filter."""
        wanted = self.filters.get(COHORT, self.cohorts)
        parts = [
            f"SELECT DISTINCT {literal(name)} AS cohort, person_key FROM ({people})"
            for name, people in self.cohorts.items()
            if name in wanted
        ]
        nobody = "SELECT '' AS cohort, 0::UBIGINT AS person_key WHERE false"
        return f"({' UNION ALL '.join(parts) or nobody})"

    def value_of(self, dimension: str | None) -> str:
        if dimension is None:
            return "NULL::VARCHAR"
        if dimension in UNITS:
            return self.period.bucket_sql(dimension, "occurred_at")
        if dimension in OF_VISITS:
            return f"visit_{dimension}"
        if dimension == COHORT:
            return COHORT
        if dimension.startswith(PROPERTY):
            return text_of(look_up("properties", dimension.removeprefix(PROPERTY)))
        return _OF_EVENTS[dimension]

    def name_of(self, dimension: str | None, value: Any) -> str | None:
        """A result of `value_of`, as users see it and as a filter takes it."""
        return self.period.name_of(dimension, value) if dimension in UNITS else value

    def passing(self, dimensions: Iterable[str]) -> str:
        return all_of(self._is_among(name, self.filters[name]) for name in dimensions)

    def actor(self, pattern: EventPattern = ANY_EVENT, by: str | None = None) -> str:
        """Who did an event. Nobody did a passive one, unless it is asked for as such."""
        asked_for = pattern != ANY_EVENT or any(map(picks_events, (by, *self.filters)))
        return "person_key" if asked_for else "CASE WHEN NOT passive THEN person_key END"

    @property
    def has_revenue(self) -> str:
        return "(revenue IS NOT NULL AND verified)" if self.strict else "(revenue IS NOT NULL)"

    def _is_among(self, dimension: str, wanted: Sequence[str | None]) -> str:
        if dimension == COHORT:
            if any(name not in self.cohorts for name in wanted):
                raise InvalidInputError("filters.cohort: The project has no such cohort.")
            return f"person_key IN (SELECT person_key FROM {self.memberships()})"
        value, named = self.value_of(dimension), [each for each in wanted if each is not None]
        if dimension in UNITS:
            values = [str(self.period.bucket_named(dimension, each)) for each in named]
        else:
            values = [literal(each) for each in named]
        tests = [f"{value} IN ({', '.join(values)})"] if values else []
        return any_of([*tests, f"{value} IS NULL"] if None in wanted else tests)
