"""The read and manage API. Importing a module registers its routes."""

from collector.api import (
    accounts,
    cohorts,
    corrections,
    event_schemas,
    events,
    export,
    flows,
    layers_apps,
    people,
    project,
    reports,
    sources,
    usage,
)
from collector.api.routing import blueprint

__all__ = [
    "accounts",
    "blueprint",
    "cohorts",
    "corrections",
    "event_schemas",
    "events",
    "export",
    "flows",
    "layers_apps",
    "people",
    "project",
    "reports",
    "sources",
    "usage",
]
