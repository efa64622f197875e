"""Flows and cohorts. `deliveries` is the outbox and the log in one table."""

from collector.store.tables.base import flag, index, key, number, project_table, text

# The columns are explained on `store.flows.definitions.Flow`.
flows = project_table(
    "flows",
    key("id", primary=True),
    text("name"),
    text("definition"),
    text("trigger"),
    text("secret"),
    text("former_secret", optional=True),
    number("rotated_at", optional=True),
    flag("paused"),
    text("pause_reason", optional=True),
    number("held_until"),
    number("created_at"),
    number("failing_since", optional=True),
    wide=True,
)

# The columns are explained on `store.flows.deliveries.Delivery`.
deliveries = project_table(
    "deliveries",
    key("id", primary=True),
    key("flow"),
    text("type"),
    number("created_at"),
    number("occurred_at"),
    key("event_id", optional=True),
    key("person", optional=True),
    text("before", optional=True),
    text("after", optional=True),
    text("ip", optional=True),
    text("user_agent", optional=True),
    key("status"),
    number("due_at", optional=True),
    text("lease", optional=True),
    number("tries"),
    number("first_tried_at", optional=True),
    flag("alone"),
    text("reason", optional=True),
    text("log"),
    number("finished_at", optional=True),
    wide=True,
)
index(deliveries, "by_flow", "flow", "id")
index(deliveries, "by_status", "flow", "status", "id")
index(deliveries, "by_due", "flow", "due_at", where=deliveries.c.due_at.is_not(None))
index(deliveries, "by_end", "status", "finished_at", where=deliveries.c.finished_at.is_not(None))
for name in "event_id", "person":
    index(deliveries, f"by_{name}", name, where=deliveries.c[name].is_not(None))

# See `store.flows.turns`.
turns = project_table(
    "turns", key("holder", primary=True), key("flow", primary=True), number("at"), text("delivery")
)
index(turns, "by_flow", "flow", "at")

cohorts = project_table(
    "cohorts", key("id", primary=True), text("name"), text("who"), number("created_at"), wide=True
)

# See `store.flows.rolls`.
rolls = project_table(
    "rolls",
    key("flow", primary=True),
    key("page", primary=True),
    key("person", primary=True),
    number("mark"),
    number("at"),
)
