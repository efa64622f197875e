"""The people or accounts behind a figure. Each report gives a query for them, as `members`."""

from typing import NamedTuple

from collector.lake.engine import Engine
from collector.reports.patterns import literal


class Listed(NamedTuple):
    total: int
    # When each was last seen, with their id, the latest first.
    keys: list[tuple[int, str]]


class Members(NamedTuple):
    # For `person_key`, or else for `account`.
    query: str
    of_accounts: bool = False

    def listed(self, limit: int | None, after: tuple[int, str] | None, engine: Engine) -> Listed:
        if self.of_accounts:
            found = f"""
                SELECT DISTINCT epoch_ms(last_seen) AS seen, id FROM raw.accounts
                WHERE id IN (SELECT account FROM ({self.query}))"""
        else:
            found = f"""
                SELECT epoch_ms(max(occurred_at)) AS seen, any_value(person_id) AS id FROM raw.owned
                WHERE person_key IN (SELECT person_key FROM ({self.query})) GROUP BY person_key"""
        engine.run(f"CREATE OR REPLACE TEMP TABLE members AS {found}")
        earlier = f"(seen, id) < ({after[0]}, {literal(after[1])})" if after else "true"
        keys = engine.run(
            f"FROM members WHERE {earlier} ORDER BY ALL DESC {f'LIMIT {limit}' if limit else ''}"
        )
        return Listed(engine.run("SELECT count(*) FROM members")[0][0], keys)
