"""What queries see: `events`, `visits`, `people`, `accounts` and `identities`.

The schema `raw` has what those are made of. Its 64-bit keys are the fast way to count people.

    raw.events      the files' rows; `day` and `occurred_at` let a query skip files
    raw.owned       those, with `person_id` and `person_key`
    raw.stretches   parts of visits; `raw.events.stretch` leads here
    raw.joined      each stretch with its `visit`, which is the visit's first stretch
    raw.visits      a row for each visit, with `visit` and `person_key`
    raw.people      all who are more than one anonymous browser
"""

from collector import times
from collector.identity.journey import INACTIVE, STAGES
from collector.lake import rows
from collector.lake.engine import Engine, names, scan
from collector.lake.folder import Folder
from collector.lake.keyed import KeyedFiles
from collector.lake.manifest import Manifest
from collector.lake.parts import EVENT_FILE, LANDING, STRETCH_FILE
from collector.visits import LONGEST_PAUSE


def with_person(source: str, at: str) -> str:
    return f"""
        SELECT own.*, coalesce(claimed.person_id, own.subject_id) AS person_id,
            coalesce(claimed.person_key, own.subject_key) AS person_key
        FROM {source} AS own LEFT JOIN raw.claimed ON claimed.subject_key = own.subject_key
            AND claimed.since <= epoch_us(own.{at}) AND epoch_us(own.{at}) < claimed.until"""


def with_visit(stretches: str) -> str:
    return f"""
        SELECT * EXCLUDE (opens),
            last_value(CASE WHEN opens THEN stretch END IGNORE NULLS) OVER in_order AS visit
        FROM (
            SELECT *, coalesce(epoch_us(started_at) - max(epoch_us(ended_at)) OVER (
                PARTITION BY browser_key ORDER BY started_at, arrival, stretch
                ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            ) > {LONGEST_PAUSE * 1000}, true) AS opens
            FROM {stretches})
        WINDOW in_order AS (
            PARTITION BY browser_key ORDER BY started_at, arrival, stretch
            ROWS UNBOUNDED PRECEDING)"""


ACCOUNT_KEYS = "(SELECT id AS account, unnest(identifiers) AS account_key FROM raw.accounts)"
MEMBERS = "(SELECT unnest(account_ids) AS account, person_key FROM raw.people)"
# For a row of `raw.people`: whether the person has turned inactive since it was written.
LAPSED = "lapses_at <= getvariable('now')"
_VIEWS = {
    "raw.spans": """
        SELECT id AS person_id, person_key, unnest(spans, recursive := true) FROM raw.people""",
    # Any other subject is its own person.
    "raw.claimed": """
        SELECT person_id, person_key, subject_key,
            coalesce(since * 1000, -9223372036854775807) AS since,
            coalesce(until * 1000, 9223372036854775807) AS until
        FROM raw.spans WHERE subject_key <> person_key""",
    "raw.owned": with_person("raw.events", "occurred_at"),
    "raw.joined": with_visit("raw.stretches"),
    "raw.visits": with_person(
        f"""(
        SELECT whole.* EXCLUDE (landing), opening.id, opening.visitor_id, opening.started_at,
            opening.subject_id, opening.subject_key, {names(LANDING, "landed")},
            opening.country, opening.city, opening.isp AS network,
            opening.browser, opening.os, opening.device, opening.bot
        FROM (
            SELECT visit, max(ended_at) AS ended_at, sum(events)::BIGINT AS events,
                sum(pageviews)::BIGINT AS pageviews, sum(active_ms)::BIGINT AS active_ms,
                arg_min(stretch, (landed_at, landing_arrival)) FILTER (pageviews > 0) AS landing
            FROM raw.joined GROUP BY visit) AS whole
        JOIN raw.stretches AS opening ON opening.stretch = whole.visit
        LEFT JOIN raw.stretches AS landed ON landed.stretch = whole.landing)""",
        "started_at",
    ),
    "events": f"""
        SELECT {names(list(rows.EVENT)[:5], "owned")}, person_id, keys.id AS account_id,
            {names(list(rows.EVENT)[5:], "owned")}
        FROM raw.owned LEFT JOIN (SELECT id, unnest(identifiers) AS key FROM raw.accounts) AS keys
            ON keys.key = account_key""",
    "visits": f"""
        SELECT id, person_id, visitor_id, started_at, ended_at, events, pageviews, active_ms,
            {names(LANDING)}, country, city, network, browser, os, device, bot
        FROM raw.visits""",
    # As the API lists them: without an address that was split off and has no event.
    "people": f"""
        SELECT coalesce(known.id, seen.person_id) AS id, email, user_id, phone, name,
            CASE WHEN {LAPSED} THEN '{INACTIVE}' ELSE stage END AS stage,
            coalesce(traits, '{{}}') AS traits,
            coalesce(identifiers, [seen.subject]) AS identifiers,
            coalesce(account_ids, []) AS account_ids, company_domain,
            least(known.first_seen, seen.first_seen) AS first_seen,
            greatest(known.last_seen, seen.last_seen) AS last_seen,
            coalesce(event_count, 0) AS event_count, coalesce(active_ms, 0)::BIGINT AS active_ms,
            coalesce(bot, false) AS bot,
            {names(f"{stage}_at" for stage in STAGES if stage != INACTIVE)},
            CASE WHEN {LAPSED} THEN lapses_at ELSE inactive_at END AS inactive_at
        FROM (FROM raw.people WHERE first_seen IS NOT NULL) AS known FULL JOIN (
            SELECT person_key, any_value(person_id) AS person_id, any_value(subject) AS subject,
                min(occurred_at) AS first_seen,
                max(occurred_at) FILTER (NOT passive) AS last_seen,
                count(*) FILTER (NOT passive) AS event_count, sum(active_ms) AS active_ms,
                bool_and(bot) FILTER (NOT passive) AS bot
            FROM raw.owned WHERE person_key IS NOT NULL GROUP BY person_key
        ) AS seen USING (person_key)""",
    "accounts": """
        SELECT id, identifiers, traits, billing_status,
            billing_history,
            coalesce(people_count, 0) AS people_count, first_seen, last_seen
        FROM raw.accounts LEFT JOIN (
            SELECT id, count(*) AS people_count
            FROM (SELECT unnest(account_ids) AS id FROM raw.people) GROUP BY id) USING (id)""",
    "identities": """
        SELECT subject, person_id, make_timestamptz(since * 1000) AS since,
            make_timestamptz(until * 1000) AS until
        FROM raw.spans
        UNION ALL SELECT DISTINCT subject, subject_id, NULL, NULL
        FROM raw.events ANTI JOIN raw.spans USING (subject_key) WHERE subject IS NOT NULL""",
}


def create(engine: Engine, folder: Folder, manifest: Manifest) -> None:
    events = folder.paths(*(part.events for part in manifest.parts))
    stretches = folder.paths(*(part.stretches for part in manifest.parts))
    files = {
        "raw.events": f"FROM {scan(events, EVENT_FILE)}",
        "raw.stretches": f"FROM {scan(stretches, STRETCH_FILE)}",
        "raw.people": KeyedFiles(folder, "people", manifest.people, rows.PERSON_ROW).query(),
        "raw.accounts": KeyedFiles(folder, "accounts", manifest.accounts, rows.ACCOUNT_ROW).query(),
    }
    engine.run(f"CREATE SCHEMA raw; SET VARIABLE now = make_timestamptz({times.now() * 1000})")
    for name, query in (files | _VIEWS).items():
        # Binding them all would cost each question more than a small one takes.
        engine.run(f"CREATE VIEW {name} WITH (defer_binding) AS {query}")
