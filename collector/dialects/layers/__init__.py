"""Layers' API for forwarding events from a server."""

from collector.dialects.layers.route import blueprint

__all__ = ["blueprint"]
