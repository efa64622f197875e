"""What became of the people whom each source brought."""

from typing import NamedTuple

from collector.lake.engine import Engine
from collector.lake.views import ACCOUNT_KEYS, MEMBERS, with_person
from collector.reports import visits
from collector.reports.breakdown import Revenue, revenue_by_value
from collector.reports.periods import UNITS
from collector.reports.scope import COHORT, CURRENCY, Scope, between, picks_events

TOUCHES = FIRST, LAST = ("first", "last")
OF_ACCOUNTS = ("trialing", "paid")
OUTCOMES = ("people", "identified", "signed_up", *OF_ACCOUNTS)

# Above any time in milliseconds.
_TIER = 2**50


class Outcome(NamedTuple):
    value: str | None
    people: int
    identified: int
    signed_up: int
    trialing: int
    paid: int
    revenue: Revenue


class Attribution(NamedTuple):
    """The scope and `by` concern each person's chosen visit."""

    scope: Scope
    by: str | None = "channel"
    touch: str = FIRST
    limit: int = 100

    def rows(self, engine: Engine) -> list[Outcome]:
        engine.run(f"CREATE OR REPLACE TEMP TABLE brought AS {self._brought()}")
        found = engine.run(f"""
            SELECT value, count(*) AS people, count(*) FILTER (identified),
                count(*) FILTER (signed_up),
                coalesce(sum(len(trialing)), 0), coalesce(sum(len(paid)), 0)
            FROM brought GROUP BY value
            ORDER BY {"" if self.by in UNITS else "people DESC,"} value LIMIT {self.limit}""")
        revenue = revenue_by_value(
            engine, "SELECT value, unnest(amounts, recursive := true) FROM brought"
        )
        return [
            Outcome._make((self.scope.name_of(self.by, value), *counts, revenue[value]))
            for value, *counts in found or ([] if self.by else [(None, 0, 0, 0, 0, 0)])
        ]

    def members(self, column: str) -> str:
        """Of a column of `OUTCOMES`, or of `revenue`."""
        if column in OF_ACCOUNTS:
            return f"SELECT unnest({column}) AS account FROM ({self._brought()})"
        wanted = {"people": "true", "revenue": "amounts IS NOT NULL"}.get(column, column)
        return f"SELECT person_key FROM ({self._brought()}) WHERE {wanted}"

    def _brought(self) -> str:
        """A row for each person, with their value and all that is credited to them."""
        scope, by = self.scope, self.by
        # The visit stands in for an event, so that the scope's dimensions can be read off it.
        chosen = f"""(
            SELECT person_key, visit, started_at AS occurred_at, COLUMNS('^visit_'),
                visit_host AS host, visit_landing_page AS page, true AS is_pageview,
                true AS locates_person, country, city, isp, device, browser, os
            FROM visit_starts SEMI JOIN choices USING (visit)
            WHERE {between("started_at", scope.period.since, scope.period.until)})"""
        if by == COHORT:
            chosen += f" JOIN {scope.memberships()} USING (person_key)"
        of_events = [name for name in scope.filters if name == "page" or picks_events(name)]
        tests = scope.passing(scope.filters.keys() - of_events)
        if of_events:
            tests += f""" AND visit IN (
                SELECT visit FROM (SELECT stretch FROM raw.events WHERE {scope.passing(of_events)})
                JOIN stretches USING (stretch))"""
        return f"""
            WITH stretches AS {visits.of_stretches()},
            visit_starts AS MATERIALIZED (
                {with_person("(FROM stretches WHERE stretch = visit)", "started_at")}),
            choices AS (
                SELECT arg_min(visit, ({self._rank()}, arrival)) AS visit
                FROM visit_starts LEFT JOIN raw.people USING (person_key)
                WHERE person_key IS NOT NULL GROUP BY person_key),
            credited AS MATERIALIZED (
                SELECT account, arg_min(person_key, (started_at, arrival)) AS person_key
                FROM visit_starts JOIN {MEMBERS} USING (person_key) GROUP BY account)
            SELECT value, person_key, stage IS NOT NULL AS identified,
                signed_up_at IS NOT NULL AS signed_up, trialing, paid, amounts
            FROM (SELECT {scope.value_of(by)} AS value, person_key FROM {chosen} WHERE {tests})
            LEFT JOIN raw.people USING (person_key)
            LEFT JOIN (
                SELECT person_key,
                    list(account) FILTER (list_contains(statuses, 'trialing')) AS trialing,
                    list(account) FILTER (list_contains(statuses, 'paid')) AS paid
                FROM credited JOIN (
                    SELECT id AS account, billing_history ->> '$[*].status' AS statuses
                    FROM raw.accounts) USING (account)
                GROUP BY person_key) USING (person_key)
            LEFT JOIN (
                SELECT person_key, list({{'paid_in': paid_in, 'amount': amount}}) AS amounts
                FROM (
                    SELECT coalesce(credited.person_key, paying.person_key) AS person_key,
                        {CURRENCY} AS paid_in, sum(revenue) AS amount
                    FROM (FROM raw.owned WHERE {scope.has_revenue} AND bot IS NOT true) AS paying
                    LEFT JOIN {ACCOUNT_KEYS} USING (account_key) LEFT JOIN credited USING (account)
                    GROUP BY 1, 2)
                GROUP BY person_key) USING (person_key)"""

    def _rank(self) -> str:
        """Least for the visit to choose. One that is no arrival serves only for want of one."""
        at = "epoch_ms(started_at)"
        no_arrival = f"if(visit_pageviews = 0 OR visit_channel = 'internal', {_TIER}, 0)"
        if self.touch == FIRST:
            return f"{no_arrival} + {at}"
        return f"{no_arrival} + if(started_at > discovered_at, {2 * _TIER} + {at}, -{at})"
