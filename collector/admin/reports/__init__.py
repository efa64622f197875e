"""The pages that stand on the lake. Importing a module registers its routes."""

from collector.admin.reports import attribution, counted, funnels, retention, saved

__all__ = ["attribution", "counted", "funnels", "retention", "saved"]
