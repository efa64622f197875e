"""Outlit's ingest API, which the snippet speaks too."""

from collector.dialects.outlit.route import blueprint

__all__ = ["blueprint"]
