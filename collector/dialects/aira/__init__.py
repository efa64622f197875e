"""Aira's API for usage events."""

from collector.dialects.aira.route import blueprint

__all__ = ["blueprint"]
