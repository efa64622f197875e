"""Privy's API for custom events."""

from collector.dialects.privy.route import blueprint

__all__ = ["blueprint"]
