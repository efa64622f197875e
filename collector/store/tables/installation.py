"""What exists before any event: projects, keys, sources, and the installation's own values."""

from sqlalchemy import Column, Index, Integer, Table

from collector.store.tables.base import key, metadata, number, project_table, text

installation = Table("installation", metadata, key("name", primary=True), text("value"))

projects = Table(
    "projects",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    key("id"),
    text("name"),
    number("created_at"),
    text("salt"),
    text("signing_secret"),
    text("settings"),
    # Those of its active flows.
    text("triggers"),
)

keys = project_table(
    "keys",
    key("id", primary=True),
    # A public key as it is; a secret key as its SHA-256.
    key("token"),
    text("hint"),
    text("label"),
    text("scopes"),
    number("created_at"),
    number("revoked_at", optional=True),
)
Index("keys_by_token", keys.c.token, unique=True)

# The columns are explained on `store.access.sources.Source`.
sources = project_table(
    "sources",
    key("id", primary=True),
    text("type"),
    text("name"),
    text("secret", optional=True),
    number("created_at"),
    text("last_delivery", optional=True),
)
Index("sources_by_id", sources.c.id)
