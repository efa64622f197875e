"""Removes what must never be stored: secrets in forms, URLs and public-key data."""

from collector.ingest.scrub.copies import scrub_copy
from collector.ingest.scrub.events import scrub_event
from collector.ingest.scrub.texts import redact_message
from collector.ingest.scrub.urls import redact_url

__all__ = ["redact_message", "redact_url", "scrub_copy", "scrub_event"]
