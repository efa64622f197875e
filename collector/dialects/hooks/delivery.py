"""What the vendors' translators share."""

from collections.abc import Callable
from typing import Any, NamedTuple

from marshmallow import Schema, ValidationError

from collector.dialects.call import Call
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.identity.identifiers import VISITOR, Named, kind_of, value_of
from collector.ingest.clock import not_in_future
from collector.refusal import Reason, RefusedError
from collector.validation import describe


class Vendor(NamedTuple):
    signature_header: str
    # Given the header, the body, the secret and the time.
    check: Callable[[str, bytes, str, int], None]
    # The field of a body that says what happened.
    topic_field: str
    schema: type[Schema]
    # Given the topic and the body. Gives no event for what is not used.
    translate: Callable[[Call, str, JsonObject], list[Event]]


def load(schema: type[Schema], data: object) -> JsonObject:
    try:
        loaded: JsonObject = schema().load(data)  # type: ignore[arg-type]
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_EVENT, describe(error)) from error
    return loaded


def new_event(
    call: Call,
    named: Named,
    *,
    key: str,
    at: int,
    type: str = "custom",
    name: str | None = None,
    person_name: str | None = None,
    passive: bool = False,
    properties: dict[str, Any] | None = None,
) -> Event:
    """`key` is the same in every delivery that tells of this event."""
    notes = list(named.notes)
    visitors = (value_of(each) for each in named.identifiers if kind_of(each) == VISITOR)
    person_name = (person_name or "").strip()[:MAX_NAME_LENGTH]
    return Event(
        id=f"{call.api}_{key}",
        api=call.api,
        source="integration",
        type=type,
        name=name,
        occurred_at=not_in_future(at, call.now, notes),
        received_at=call.now,
        verified=True,
        identifiers=named.identifiers,
        accounts=named.accounts,
        placeholders=named.placeholders,
        visitor_id=next(visitors, None),
        properties={k: value for k, value in (properties or {}).items() if value is not None},
        traits={"name": person_name} if person_name and named.identifiers else None,
        context={"active": False} if passive else None,
        notes=notes,
    )
