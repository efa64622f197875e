"""Who may log in to the admin, who has, and what they did."""

from sqlalchemy import Index, Table

from collector.store.tables.base import key, metadata, number, text

users = Table(
    "users",
    metadata,
    key("id", primary=True),
    key("email"),
    text("role"),
    # A JSON list. Null means all projects, also those still to come.
    text("project_ids", optional=True),
    text("password_hash", optional=True),
    # The SHA-256 of the link that is not used yet.
    key("invitation", optional=True),
    number("invited_until", optional=True),
    number("last_login_at", optional=True),
)
Index("users_by_email", users.c.email, unique=True)

logins = Table("logins", metadata, key("digest", primary=True), number("expires_at"))

login_attempts = Table(
    "login_attempts", metadata, key("id", primary=True), key("sender"), number("at")
)

sent_forms = Table("sent_forms", metadata, key("digest", primary=True), number("at"))

# It names a project by id, and is none of the project's tables: it outlives them.
audit_log = Table(
    "audit_log",
    metadata,
    number("position", primary=True),
    number("at"),
    text("actor"),
    text("action"),
    text("detail"),
    key("project_id", optional=True),
)
