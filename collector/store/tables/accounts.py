"""Accounts. Rows name the key that an event came with, and `accounts` leads from it."""

from collector.store.tables.base import flag, index, key, number, project_table, text

accounts = project_table(
    "accounts",
    key("key", primary=True),
    key("account"),
    number("first_seen"),
    number("last_seen"),
    flag("verified"),
    # The highest `billing.rank` of the key.
    number("billing", optional=True),
)
index(accounts, "by_account", "account", "billing")

account_links = project_table(
    "account_links",
    number("at"),
    key("stronger", primary=True),
    key("weaker", primary=True),
    flag("verified"),
    flag("of_customer"),
)
index(account_links, "by_weaker", "weaker", "of_customer", "verified", "at", "stronger")

# Who named a key, and beside which stronger one. The two tables above sum these up, and so can be
# made again without somebody. `stronger` is empty for an event's first key, which makes its subject
# a member, and `subject` is empty for an event of nobody.
mentions = project_table(
    "mentions",
    key("key", primary=True),
    key("stronger", primary=True),
    key("subject", primary=True),
    flag("verified", primary=True),
    number("first_at"),
    number("last_at"),
)
index(mentions, "by_subject", "subject")

# What each subject last said of an account.
account_traits = project_table(
    "account_traits",
    key("key", primary=True),
    key("subject", primary=True),
    key("name", primary=True),
    flag("verified"),
    number("at"),
    key("value"),
)
index(account_traits, "by_subject", "subject")

billing = project_table(
    "billing",
    key("key", primary=True),
    key("event_id", primary=True),
    number("at"),
    text("status"),
    flag("verified"),
    text("subscription", optional=True),
    # See `store.accounts.billing.Report.rank`.
    number("rank"),
)
index(billing, "by_rank", "key", "rank")

# See `store.accounts.revenue`. `key` and `subject` are empty for an event with none.
revenue = project_table(
    "revenue",
    key("event_id", primary=True),
    key("key"),
    key("subject"),
    number("at"),
    flag("verified"),
    text("currency"),
    number("amount"),
)
index(revenue, "by_key", "key", "subject")
index(revenue, "by_subject", "subject", "at")

# See `store.events.metering`. Sums are text, since they can be of any size.
usage_days = project_table(
    "usage_days",
    key("key", primary=True),
    key("name", primary=True),
    number("day", primary=True),
    number("events"),
    text("total"),
    text("highest"),
    number("last_at"),
)
