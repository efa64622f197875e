"""The evidence of identity, and the outcome of the rules."""

from collector.store.tables.base import flag, index, key, number, project_table, text

claims = project_table(
    "claims",
    key("identifier", primary=True),
    number("at", primary=True),
    key("subject", primary=True),
    flag("verified", primary=True),
    text("event_id"),
)

# One row for all claims of a subject on an identifier, holding the weightiest of them.
links = project_table(
    "links",
    key("identifier", primary=True),
    number("at"),
    key("subject", primary=True),
    flag("verified"),
    text("event_id"),
    flag("struck"),
)
index(links, "by_subject", "subject")

# A join of two identifiers' people, or a strike of the claims of `first` on `second`.
corrections = project_table(
    "corrections",
    key("id", primary=True),
    text("type"),
    key("first"),
    key("second"),
    text("reason", optional=True),
    number("created_at"),
    number("withdrawn_at", optional=True),
)

# The columns are explained on `store.identity.spans.Span`.
spans = project_table(
    "spans",
    key("identifier", primary=True),
    number("position", primary=True),
    number("since"),
    number("until"),
    key("root"),
    key("person"),
    text("standing"),
    flag("pivotal"),
    number("first_seen"),
    number("last_seen"),
    flag("human"),
)
index(spans, "by_person", "person", "pivotal")
index(spans, "by_last_seen", "last_seen", "person", "human")

# Person ids that went out of use, with the identifier that each was made for.
former_ids = project_table("former_ids", key("id", primary=True), key("identifier"))

placeholders = project_table(
    "placeholders",
    key("subject", primary=True),
    key("placeholder", primary=True),
    number("at"),
)
