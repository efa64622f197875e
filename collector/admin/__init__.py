"""The admin's pages. Importing a module registers its routes."""

from collector.admin import (
    accounts,
    assets,
    corrections,
    events,
    flows,
    keys,
    live,
    login,
    overview,
    person,
    privacy,
    projects,
    schemas,
    settings,
    setup,
    templating,
    visitors,
)
from collector.admin.routing import blueprint

__all__ = [
    "accounts",
    "assets",
    "blueprint",
    "corrections",
    "events",
    "flows",
    "keys",
    "live",
    "login",
    "overview",
    "person",
    "privacy",
    "projects",
    "schemas",
    "settings",
    "setup",
    "templating",
    "visitors",
]
