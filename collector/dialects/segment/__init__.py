"""Segment's tracking API, which RudderStack's SDKs speak too."""

from collector.dialects.segment.route import blueprint

__all__ = ["blueprint"]
