"""Walks nested JSON: form fields strictly, other public-key data for the unmistakable."""

import re
from collections.abc import Iterator
from typing import Any

from collector.event import JsonObject
from collector.ingest.scrub.allowance import UrlAllowance
from collector.ingest.scrub.entries import is_secret_pair, labelled_secrets, secret_places
from collector.ingest.scrub.entries import labels_a_secret as labels_a_secret
from collector.ingest.scrub.names import NameTest, is_secret_field, is_secret_property
from collector.ingest.scrub.rules import MASK, MAX_VALUE_LENGTH
from collector.ingest.scrub.texts import redact_property, redact_typed
from collector.ingest.scrub.values import redact_and_cut

# Twice what any API accepts. Refused bodies can be deeper than Python's stack.
MAX_DEPTH = 64
_MAX_NOTES = 20
_PLAIN_NAME = re.compile(r"[\w\[\]. -]{1,64}")


class Scrubber:
    """Makes scrubbed copies of one event's data, and notes what it changed."""

    __slots__ = ("_allowance", "_extra_fields", "_notes")

    def __init__(self, notes: list[str], extra_fields: frozenset[str]) -> None:
        self._notes = notes
        self._extra_fields = extra_fields
        self._allowance = UrlAllowance()

    def form(self, value: Any, name: str = "formFields", depth: int = 0) -> Any:
        if depth > MAX_DEPTH:
            return MASK
        if isinstance(value, dict):
            return self._form_fields(value, depth)
        if isinstance(value, list):
            items = self._items(value, name, is_secret_field)
            return [self.form(item, name, depth + 1) for item in items]
        if isinstance(value, str):
            return self._typed(value, name)
        if isinstance(value, int | float) and self._typed(str(value), name) != str(value):
            return MASK
        return value

    def data(self, value: Any, name: str = "properties", depth: int = 0) -> Any:
        if isinstance(value, str):
            redacted = redact_property(
                value, self._extra_fields, self._allowance.redact, self._allowance.may_reread
            )
            if redacted != value:
                self._note_change("redacted field", name)
            return redacted
        if depth > MAX_DEPTH:
            return MASK
        if isinstance(value, dict):
            return self._data_fields(value, depth)
        if isinstance(value, list):
            items = self._items(value, name, is_secret_property)
            return [self.data(item, name, depth + 1) for item in items]
        return value

    def _form_fields(self, fields: JsonObject, depth: int) -> JsonObject:
        kept = {}
        labelled = labelled_secrets(fields, is_secret_field, self._extra_fields, is_field=depth > 0)
        for name, value in fields.items():
            if name in labelled or is_secret_field(name, self._extra_fields):
                self._note("stripped field", name)
                continue
            scrubbed = self.form(value, name, depth + 1)
            if scrubbed != MASK:
                kept[self._typed(name, name)] = scrubbed
        return kept

    def _data_fields(self, fields: JsonObject, depth: int) -> JsonObject:
        kept = {}
        labelled = labelled_secrets(fields, is_secret_property, self._extra_fields, is_field=False)
        for name, value in fields.items():
            # `has_password: true` gives nothing away.
            is_flag = value is None or isinstance(value, bool)
            if not is_flag and (name in labelled or is_secret_property(name, self._extra_fields)):
                self._note("stripped field", name)
            else:
                kept[self.data(name, name)] = self.data(value, name, depth + 1)
        return kept

    def _items(self, items: list[Any], name: str, is_secret: NameTest) -> Iterator[Any]:
        """The list's items, with a mask for each secret that follows its name."""
        secrets = secret_places(items, self._extra_fields)
        for place, item in enumerate(items):
            if place in secrets:
                self._note("redacted field", name)
                yield MASK
            elif is_secret_pair(item, is_secret, self._extra_fields):
                self._note("redacted field", name)
                yield [item[0], MASK]
            else:
                yield item

    def _typed(self, text: str, name: str) -> str:
        redacted, was_cut = redact_and_cut(text, MAX_VALUE_LENGTH, self._redact_typed)
        if was_cut:
            self._note(f"cut field to {MAX_VALUE_LENGTH} characters", name)
        if not text.startswith(redacted):
            self._note_change("stripped field" if redacted == MASK else "redacted field", name)
        return redacted

    def _redact_typed(self, text: str) -> str:
        return redact_typed(
            text, self._extra_fields, self._allowance.redact, self._allowance.may_reread
        )

    def _note_change(self, what: str, name: str) -> None:
        self._note("masked URLs past the limit" if self._allowance.take_overrun() else what, name)

    def _note(self, what: str, name: str) -> None:
        if len(self._notes) >= _MAX_NOTES:
            return
        # A name is the sender's text too, and may itself hold the secret.
        is_plain = _PLAIN_NAME.fullmatch(name) and self._redact_typed(name) == name
        note = f"{what}: {name if is_plain else MASK}"
        if note not in self._notes:
            self._notes.append(note)
