"""Events, and what was refused."""

from collector.store.tables.base import flag, index, key, number, project_table, text

events = project_table(
    "events",
    key("id", primary=True),
    number("occurred_at"),
    # Orders the events of one millisecond as they came.
    number("arrival"),
    number("received_at"),
    key("subject", optional=True),
    key("account", optional=True),
    key("name", optional=True),
    key("visitor_id", optional=True),
    text("api"),
    text("source"),
    text("type"),
    flag("verified"),
    # The fields that the admin filters by. The rest of the event is in `details`.
    text("path", optional=True),
    text("channel", optional=True),
    text("campaign", optional=True),
    text("country", optional=True),
    text("network", optional=True),
    text("device", optional=True),
    flag("bot"),
    text("details"),
    wide=True,
)
index(events, "by_time", "occurred_at", "arrival")
index(events, "by_arrival", "arrival")
for name in "subject", "account", "name":
    index(events, f"by_{name}", name, "occurred_at", "arrival", where=events.c[name].is_not(None))
# A browser's billing event belongs to no person, so no subject leads to it.
index(
    events,
    "without_person",
    "visitor_id",
    where=events.c.subject.is_(None) & events.c.visitor_id.is_not(None),
)

rejections = project_table(
    "rejections",
    key("id", primary=True),
    number("arrival"),
    number("received_at"),
    text("api"),
    text("reason"),
    text("message"),
    text("payload", optional=True),
    flag("verified"),
    wide=True,
)
index(rejections, "by_arrival", "arrival")

# Retention has deleted events from before this time. What was derived from them cannot be again.
horizons = project_table("horizons", number("purged_before"))

# Keyed hashes of erased identifiers, with the stretch of time that was the erased person's.
tombstones = project_table(
    "tombstones",
    key("hash", primary=True),
    number("since", primary=True),
    number("until"),
    flag("sole_owner"),
)
