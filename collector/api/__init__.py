"""The read and manage API. Importing a module registers its routes."""

from collector.api import accounts, corrections, events, export, people, project
from collector.api.routing import blueprint

__all__ = ["accounts", "blueprint", "corrections", "events", "export", "people", "project"]
