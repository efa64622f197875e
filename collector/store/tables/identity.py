"""The evidence of identity, and the outcome of the rules."""

from collector.store.tables.base import flag, index, key, number, project_table, text

claims = project_table(
    "claims",
    key("identifier", primary=True),
    flag("verified", primary=True),
    number("at", primary=True),
    key("subject", primary=True),
    text("event_id"),
)
index(claims, "by_subject", "subject", "at")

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
index(links, "by_tier", "identifier", "verified")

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

# The columns are explained on `store.identity.spans.Span`. Keyed by its end, an identifier's
# present span is found at once, and is the one row that stays for as long as the identifier does.
spans = project_table(
    "spans",
    key("identifier", primary=True),
    number("since"),
    number("until", primary=True),
    key("root"),
    key("person"),
    text("standing"),
    flag("verified"),
    flag("second"),
    number("first_seen"),
    number("last_seen"),
    number("last_active"),
    flag("human"),
)
index(spans, "by_person", "person", "root", "verified", "identifier")
index(spans, "by_last_active", "last_active", "person", "human")

# The columns are explained on `identity.ownership.Meeting`.
meetings = project_table(
    "meetings",
    key("identifier", primary=True),
    flag("verified", primary=True),
    key("first", primary=True),
    key("second", primary=True),
    number("at"),
)
index(meetings, "by_first", "first", "verified")
index(meetings, "by_second", "second", "verified")

# Person ids that have been in use and may no longer be a root's, with the identifier that each was
# made for.
former_ids = project_table("former_ids", key("id", primary=True), key("identifier"))

# The SHA-256 of each e-mail address, and each that was `sent` as an alias.
digests = project_table(
    "digests", key("digest", primary=True), text("email", optional=True), flag("sent")
)

placeholders = project_table(
    "placeholders",
    key("subject", primary=True),
    key("placeholder", primary=True),
    number("at"),
)
