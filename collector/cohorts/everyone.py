"""Who meets some conditions, of all people: SQL for the lake."""

from collections.abc import Sequence
from dataclasses import replace

from collector.cohorts import fields_sql
from collector.cohorts.language import Deed, Who
from collector.lake.views import MEMBERS
from collector.project import Project
from collector.reports.patterns import all_of, fits, passes
from collector.reports.periods import Period
from collector.reports.scope import Filters, Scope
from collector.store.flows import cohorts
from collector.store.sql.database import Database
from collector.triggers import Condition


class Census:
    """Decides any number of `who` in one pass over the events."""

    def __init__(self, project: Project, whos: Sequence[Who], now: int) -> None:
        self._strict, self._now = project.settings.strict, now
        # SQL, with the name that it is given.
        self._sets: dict[str, str] = {}
        self._figures: dict[str, str] = {}
        # Those on `person_key` alone.
        self._early: list[str] = []
        self._tests = [self._test(who) for who in whos]

    def people(self) -> str:
        """A query for `person_key`, `id`, `last_seen`, and `meets_N` for each `who` in turn."""
        sets = "".join(f"{name} AS MATERIALIZED ({sql}), " for sql, name in self._sets.items())
        figures = "".join(f", {sql} AS {name}" for sql, name in self._figures.items())
        verdicts = (f"{test} AS meets_{place}" for place, test in enumerate(self._tests))
        early = all_of(self._early if len(self._tests) == 1 else ())
        return f"""
            WITH {sets} seen AS (
                SELECT person_key, any_value(person_id) AS id,
                    min(occurred_at) AS first_seen,
                    max(CASE WHEN NOT passive THEN occurred_at END) AS last_seen,
                    bool_and(CASE WHEN NOT passive THEN bot IS true END) AS is_bot {figures}
                FROM raw.owned WHERE person_key IS NOT NULL AND {early} GROUP BY person_key),
            known AS (
                SELECT person_key, id, first_seen, last_seen FROM raw.people
                WHERE first_seen IS NOT NULL AND {early}),
            everyone AS (
                SELECT person_key, coalesce(known.id, seen.id) AS id,
                    least(known.first_seen, seen.first_seen) AS first_seen,
                    greatest(known.last_seen, seen.last_seen) AS last_seen,
                    seen.* EXCLUDE (person_key, id, first_seen, last_seen)
                FROM seen FULL JOIN known USING (person_key) WHERE is_bot IS NOT true)
            SELECT person_key, id, last_seen, {", ".join(verdicts)} FROM everyone"""

    def _test(self, who: Who) -> str:
        return all_of(
            [
                *map(self._of_person, who.of_person),
                *map(self._of_accounts, who.of_accounts),
                *map(self._of_deed, who.deeds),
            ]
        )

    def _of_person(self, condition: Condition) -> str:
        path, op, wanted = condition
        if stated := fields_sql.stated(path):
            test = passes(stated, op, wanted)
            usual = condition.holds(fields_sql.ANONYMOUS)
            return self._among(f"SELECT person_key FROM raw.people WHERE {test} <> {usual}", usual)
        value = fields_sql.OF_EVERYONE.get(path) or self._figure(fields_sql.OF_EVENTS[path])
        if path in fields_sql.ZERO_WITHOUT_EVENTS:
            value = f"coalesce({value}, 0)"
        return passes(f"to_json({value})", op, wanted)

    def _of_accounts(self, condition: Condition) -> str:
        path, op, wanted = condition
        values, usual = fields_sql.of_accounts(path, strict=self._strict), condition.holds({})
        unusual = f"SELECT account FROM ({values}) WHERE {passes('value', op, wanted)} <> {usual}"
        # One account that passes is enough, so to fail, all must.
        rule = "bool_and" if usual else "bool_or"
        members = f"SELECT person_key, account IN ({unusual}) AS is_unusual FROM {MEMBERS}"
        people = f"SELECT person_key FROM ({members}) GROUP BY 1 HAVING {rule}(is_unusual)"
        return self._among(people, usual)

    def _of_deed(self, deed: Deed) -> str:
        tests = [fits(deed.pattern)]
        if deed.within_days is not None:
            tests.insert(0, f"occurred_at >= make_timestamptz({deed.since(self._now) * 1000})")
        # Unlike FILTER, CASE reads no properties of an event that is already ruled out.
        count = f"coalesce({self._figure(f'count(CASE WHEN {all_of(tests)} THEN 1 END)')}, 0)"
        most = [] if deed.at_most is None else [f"{count} <= {deed.at_most}"]
        return all_of([f"{count} >= {deed.at_least}", *most])

    def _among(self, exceptions: str, usual: bool) -> str:
        """Most people are anonymous and get the usual answer, so only the others are listed."""
        name = self._sets.setdefault(exceptions, f"set_{len(self._sets)}")
        self._early.append(f"person_key {'NOT' * usual} IN (SELECT person_key FROM {name})")
        return self._early[-1]

    def _figure(self, aggregate: str) -> str:
        return self._figures.setdefault(aggregate, f"figure_{len(self._figures)}")


def members(project: Project, who: Who, now: int) -> str:
    """A query for the `person_key`, `id` and `last_seen` of each."""
    people = Census(project, [who], now).people()
    return f"SELECT person_key, id, last_seen FROM ({people}) WHERE meets_0"


def scope_with_cohorts(
    database: Database, project: Project, period: Period, filters: Filters
) -> Scope:
    """For a report, which can then filter and split by them."""
    scope = Scope.of(project, period, filters)
    with database.read() as db:
        every = cohorts.list_cohorts(db, project)
    queries = {each.id: members(project, Who.from_json(each.who), scope.now) for each in every}
    return replace(scope, cohorts=queries)
