"""Accounts. Rows name the key that an event came with, and `accounts` leads from it."""

from collector.store.tables.base import index, key, number, project_table, text

accounts = project_table(
    "accounts",
    key("key", primary=True),
    key("account"),
    number("first_seen"),
    number("last_seen"),
)
index(accounts, "by_account", "account")

account_links = project_table(
    "account_links",
    number("at"),
    key("stronger", primary=True),
    key("weaker", primary=True),
)
index(account_links, "by_weaker", "weaker")

memberships = project_table(
    "memberships",
    key("key", primary=True),
    key("subject", primary=True),
    number("first_at"),
    number("last_at"),
)
index(memberships, "by_subject", "subject")

billing = project_table(
    "billing",
    key("key", primary=True),
    key("event_id", primary=True),
    number("at"),
    text("status"),
)
