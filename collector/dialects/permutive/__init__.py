"""Permutive's events API."""

from collector.dialects.permutive.route import blueprint

__all__ = ["blueprint"]
