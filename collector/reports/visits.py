"""The visits that reports join to events."""

from collector.lake.parts import STRETCH_BITS
from collector.lake.views import with_visit
from collector.visits import LONGEST_PAUSE

# What a visit has from its first pageview.
LANDED = ("channel", "source", "campaign", "landing_page", "host")


def of_stretches(where: str = "true") -> str:
    """A row for each stretch, with its `visit` and that visit's `visit_…` columns.

    Nearly every visit is one stretch. Only one that is near in time to another part's, of a
    browser that has several such, can be more.
    """
    near = f"(FROM raw.stretches WHERE bot IS NOT true AND {where})"
    pause = f"to_milliseconds({LONGEST_PAUSE})"
    landed = ", ".join(
        f"arg_min_null({name}, (landed_at, landing_arrival)) FILTER (pageviews > 0) AS {name}"
        for name in LANDED
    )
    of_visit = ", ".join(
        f"if(whole.visit IS NULL, own.{name}, whole.{name}) AS visit_{name}"
        for name in (*LANDED, "pageviews", "actions")
    )
    return f"""(
        WITH parts AS MATERIALIZED (
            SELECT stretch >> {STRETCH_BITS} AS part, min(started_at) - {pause} AS opens,
                max(ended_at) + {pause} AS closes
            FROM {near} GROUP BY part),
        alone AS (
            SELECT own.part, max(other.closes) FILTER (other.opens <= own.opens) AS since,
                min(other.opens) FILTER (other.opens >= own.opens) AS until
            FROM parts AS own JOIN parts AS other ON own.part <> other.part GROUP BY own.part),
        edges AS MATERIALIZED (
            SELECT stretch, browser_key, started_at, ended_at, arrival
            FROM {near} JOIN alone ON part = stretch >> {STRETCH_BITS}
            WHERE started_at <= since OR ended_at >= until),
        repeated AS (
            FROM edges SEMI JOIN (SELECT browser_key FROM edges GROUP BY 1 HAVING count(*) > 1)
            USING (browser_key)),
        later AS MATERIALIZED (
            SELECT stretch, visit FROM ({with_visit("repeated")}) WHERE stretch <> visit),
        joined AS (FROM later UNION SELECT visit, visit FROM later),
        whole AS (
            SELECT visit, sum(pageviews) AS pageviews, sum(actions) AS actions, {landed}
            FROM joined JOIN {near} USING (stretch) GROUP BY visit)
        SELECT own.*, coalesce(joined.visit, own.stretch) AS visit, {of_visit}
        FROM {near} AS own LEFT JOIN joined USING (stretch)
        LEFT JOIN whole ON whole.visit = joined.visit)"""
