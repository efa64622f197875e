"""The visits that reports join to events."""

from collector.lake.views import with_visit

# What a visit has from its first pageview.
LANDED = ("channel", "source", "campaign", "landing_page", "host")


def of_stretches(where: str = "true") -> str:
    """A row for each stretch, with its `visit` and that visit's `visit_…` columns.

    Nearly every visit is one stretch, so only the few others are put together.
    """
    near = f"(FROM raw.stretches WHERE bot IS NOT true AND {where})"
    returning = f"""(
        SELECT stretch, browser_key, started_at, ended_at, arrival FROM {near} SEMI JOIN (
            SELECT browser_key FROM {near} GROUP BY 1 HAVING count(*) > 1) USING (browser_key))"""
    landed = ", ".join(
        f"arg_min_null({name}, (landed_at, landing_arrival)) FILTER (pageviews > 0) AS {name}"
        for name in LANDED
    )
    of_visit = ", ".join(
        f"if(whole.visit IS NULL, own.{name}, whole.{name}) AS visit_{name}"
        for name in (*LANDED, "pageviews", "actions")
    )
    return f"""(
        WITH later AS MATERIALIZED (
            SELECT stretch, visit FROM ({with_visit(returning)}) WHERE stretch <> visit),
        joined AS (FROM later UNION SELECT visit, visit FROM later),
        whole AS (
            SELECT visit, sum(pageviews) AS pageviews, sum(actions) AS actions, {landed}
            FROM joined JOIN {near} USING (stretch) GROUP BY visit)
        SELECT own.*, coalesce(joined.visit, own.stretch) AS visit, {of_visit}
        FROM {near} AS own LEFT JOIN joined USING (stretch)
        LEFT JOIN whole ON whole.visit = joined.visit)"""
