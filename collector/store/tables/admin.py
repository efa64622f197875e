"""Who is logged in to the admin, and who has tried."""

from sqlalchemy import Table

from collector.store.tables.base import key, metadata, number

logins = Table("logins", metadata, key("digest", primary=True), number("expires_at"))

login_attempts = Table(
    "login_attempts", metadata, key("id", primary=True), key("sender"), number("at")
)
