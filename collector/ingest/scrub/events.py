"""Scrubs an event on its way to the store."""

from typing import Any

from collector.event import MAX_NAME_LENGTH, Event
from collector.ingest.scrub.ids import scrub_ids
from collector.ingest.scrub.texts import redact_caption, redact_message
from collector.ingest.scrub.trees import Scrubber
from collector.ingest.scrub.urls import Redact, redact_url
from collector.ingest.scrub.values import redact_and_cut

MAX_URL_LENGTH = 2048
MAX_TITLE_LENGTH = 512
MAX_UTM_LENGTH = 256


def scrub_event(event: Event, extra_fields: frozenset[str]) -> None:
    """Remove secrets from the event and cut its long texts, with a note for each change."""
    notes = event.notes
    if notes:
        notes[:] = map(redact_message, notes)
    redacted: dict[str, str] = {}

    def clean(text: str, label: str, limit: int, redact: Redact) -> str:
        if len(text) <= limit and redact(text, extra_fields) == text:
            return text
        cleaned, was_cut = redact_and_cut(text, limit, lambda part: redact(part, extra_fields))
        if not text.startswith(cleaned):
            notes.append(f"redacted {label}")
        if was_cut:
            notes.append(f"cut {label} to {limit} characters")
        if event.verified and redact(text, extra_fields) != text:
            redacted[text] = cleaned
        return cleaned

    if event.url:
        event.url = clean(event.url, "url", MAX_URL_LENGTH, redact_url)
    if event.path:
        event.path = clean(event.path, "path", MAX_URL_LENGTH, redact_url)
    if event.referrer:
        event.referrer = clean(event.referrer, "referrer", MAX_URL_LENGTH, redact_url)
    if event.title:
        event.title = clean(event.title, "title", MAX_TITLE_LENGTH, redact_caption)
    if redacted:
        event.properties = _without_copies(event.properties, redacted, extra_fields)
        event.context = _without_copies(event.context, redacted, extra_fields)
    # A backend's own name for an event may be what it bills by.
    if event.name and (not event.verified or event.type == "form" or "://" in event.name):
        event.name = clean(event.name, "name", MAX_NAME_LENGTH, redact_caption)
    if event.utm:
        event.utm = {
            key: clean(value, f"utm.{key}", MAX_UTM_LENGTH, _redact_parameter)
            for key, value in event.utm.items()
        }
    if not (event.verified or event.signed):
        scrub_ids(event)
    if event.properties or event.traits or event.account_traits or event.context:
        _scrub_data(event, Scrubber(notes, extra_fields))


def _redact_parameter(value: str, extra_fields: frozenset[str]) -> str:
    return redact_url(redact_caption(value, extra_fields), extra_fields)


def _without_copies(value: Any, redacted: dict[str, str], extra_fields: frozenset[str]) -> Any:
    """A backend's data is stored as given, but for where it repeats the event's own page."""
    if isinstance(value, dict):
        return {key: _without_copies(item, redacted, extra_fields) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_copies(item, redacted, extra_fields) for item in value]
    if not isinstance(value, str):
        return value
    is_part = value.startswith(("/", "?", "#")) and any(value in text for text in redacted)
    return redact_url(value, extra_fields) if is_part else redacted.get(value, value)


def _scrub_data(event: Event, scrubber: Scrubber) -> None:
    form = {}
    if event.type == "form" and "formFields" in event.properties:
        event.properties = dict(event.properties)
        form["formFields"] = scrubber.form(event.properties.pop("formFields"))
    if not event.verified:
        event.properties = scrubber.data(event.properties)
        event.traits = event.traits and scrubber.data(event.traits)
        event.account_traits = event.account_traits and scrubber.data(event.account_traits)
        event.context = event.context and scrubber.data(event.context)
    event.properties.update(form)
