"""What single ingest APIs keep beside their events."""

from collector.store.tables.base import flag, index, key, number, project_table, text

event_schemas = project_table(
    "event_schemas",
    # The name in lower case.
    key("key", primary=True),
    text("name"),
    text("schema"),
    flag("verified"),
    number("updated_at"),
    wide=True,
)

# The visitor that Permutive's replies give for an alias. People do not depend on it.
alias_users = project_table(
    "alias_users",
    key("alias", primary=True),
    text("tag"),
    key("subject"),
    flag("verified"),
)
index(alias_users, "by_subject", "subject")

# Privy's current minute and day. A new window takes the row of the one before.
rate_windows = project_table(
    "rate_windows",
    number("length", primary=True),
    number("start"),
    number("used"),
)

# The versions of Aira events that a later one has replaced.
event_versions = project_table(
    "event_versions",
    key("event_id", primary=True),
    number("version", primary=True),
    number("received_at"),
    text("properties"),
    wide=True,
)

layers_apps = project_table("layers_apps", key("id", primary=True), number("first_seen"))

# What Layers answered to an Idempotency-Key. The key and the body are kept as keyed hashes.
layers_replies = project_table(
    "layers_replies",
    key("key", primary=True),
    text("body"),
    number("received_at"),
    text("event_ids"),
    text("verdicts"),
    wide=True,
)
index(layers_replies, "by_time", "received_at")
