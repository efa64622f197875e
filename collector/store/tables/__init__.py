"""Every table. Importing this package puts them all into `metadata`."""

from collector.store.tables import (
    accounts,
    admin,
    dialects,
    events,
    flows,
    identity,
    installation,
    journal,
    profiles,
    reports,
)
from collector.store.tables.base import metadata

__all__ = [
    "accounts",
    "admin",
    "dialects",
    "events",
    "flows",
    "identity",
    "installation",
    "journal",
    "metadata",
    "profiles",
    "reports",
]
