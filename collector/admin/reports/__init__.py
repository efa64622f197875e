"""The pages that stand on the lake. Importing a module registers its routes."""

from collector.admin.reports import counted, funnels, retention, saved, sources

__all__ = ["counted", "funnels", "retention", "saved", "sources"]
