"""The transaction of a Permutive request: its schemas, its events and its aliases."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from collector.event import Event, JsonObject
from collector.event_schema import violations
from collector.project import Project
from collector.refusal import Reason, RefusedError
from collector.store.dialects import alias_users
from collector.store.dialects.alias_users import AliasUser
from collector.store.dialects.event_schemas import SchemaBook
from collector.store.events import tombstones
from collector.store.sql import locks
from collector.store.writing import commit
from collector.store.writing.commit import ERASED_MESSAGE, Batch

_MOST_VIOLATIONS_NAMED = 10


class Candidate(NamedTuple):
    """An event without a name has no schema."""

    event: Event
    aliases: Sequence[AliasUser]
    # The properties that must fit the schema, and those that start one if there is none.
    checked: JsonObject
    sample: JsonObject


def record(
    db: Connection, project: Project, candidates: Sequence[Candidate], *, verified: bool
) -> list[RefusedError | None]:
    """Judges each event alone, and gives the refusal of each that was not stored."""
    locks.hold_project(db, project.number)
    sent = [candidate.event for candidate in candidates]
    erased = tombstones.covered(db, project, sent)
    book = SchemaBook(db, project, [event.name for event in sent if event.name], verified=verified)

    refusals: list[RefusedError | None] = []
    events: list[Event] = []
    aliases: list[AliasUser] = []
    for candidate, is_erased in zip(candidates, erased, strict=True):
        try:
            if is_erased:
                raise RefusedError(Reason.ERASED, ERASED_MESSAGE)
            events.append(_admit(book, candidate))
        except RefusedError as error:
            refusals.append(error)
        else:
            refusals.append(None)
            aliases += candidate.aliases
    if events:
        commit.append(db, Batch(project, events))
        alias_users.point(db, project, aliases)
    return refusals


def _admit(book: SchemaBook, candidate: Candidate) -> Event:
    """The event under the spelling of its schema, so that one name finds all of its kind."""
    event = candidate.event
    if event.name is None:
        return event
    known = book.find(event.name)
    if known is None:
        known = book.start(event.name, candidate.sample, event.received_at)
    elif found := list(violations(known.schema, candidate.checked)):
        reasons = [f"#: {len(found)} schema violations found", *found[:_MOST_VIOLATIONS_NAMED]]
        message = f"Schema validation failed with reason(s): [{';'.join(reasons)}]"
        raise RefusedError(Reason.SCHEMA_MISMATCH, message)
    return replace(event, name=known.name)
