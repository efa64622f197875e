"""Traits of people and accounts. For each, the latest by event time wins, verified before not."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, select, tuple_

from collector.decoding import dump_json, load_json
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.identity.spans import Span, Spans
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.tables.events import events as events_table
from collector.store.tables.profiles import traits


class _Trait(NamedTuple):
    subject: str
    name: str
    verified: bool
    at: int
    value: str


_RANKED_BY = ("verified", "at", "value")
_save = BulkInsert(
    traits,
    lambda _, new: {name: new[name] for name in _RANKED_BY},
    when=lambda stored, new: (
        tuple_(*(new[name] for name in _RANKED_BY)) > tuple_(*(stored[name] for name in _RANKED_BY))
    ),
)
_of_subjects = Lookup(traits.c.subject)


def record(db: Connection, project: Project, events: Iterable[Event]) -> None:
    stated = sorted(
        t for event in events if event.traits or event.account_traits for t in _of(event)
    )
    # A request may hold 500,000 traits, which a dictionary would make half as heavy again.
    _save(db, project.number, (max(same) for _, same in groupby(stated, lambda t: t[:2])))


def _of(event: Event) -> Iterator[_Trait]:
    for keys, values in (event.identifiers, event.traits), (event.accounts, event.account_traits):
        for name, value in values.items() if keys and values else ():
            # A longer name stays on its event, but cannot be a key.
            if len(name) <= MAX_NAME_LENGTH:
                encoded = dump_json(value, sort_keys=True).decode()
                yield _Trait(keys[0], name, event.verified, event.occurred_at, encoded)


def of_people(db: Connection, project: Project, owned: Spans) -> dict[str, JsonObject]:
    seen = [span for own in owned.values() for span in own if span.has_events]
    stored = _stored(db, project, {span.identifier for span in seen})
    candidates: dict[str, list[_Trait]] = {person: [] for person in owned}
    for span in seen:
        own = stored.get(span.identifier, [])
        candidates[span.person] += (trait for trait in own if span.covers(trait.at))
        if not all(span.covers(trait.at) for trait in own):
            # Another owner's value stands in the table, and may have displaced this person's.
            candidates[span.person] += _from_events(db, project, span)
    return {person: _winners(found) for person, found in candidates.items()}


def of_accounts(
    db: Connection, project: Project, keys: Mapping[str, Collection[str]]
) -> dict[str, JsonObject]:
    stored = _stored(db, project, [key for own in keys.values() for key in own])
    return {
        account: _winners(trait for key in own for trait in stored.get(key, ()))
        for account, own in keys.items()
    }


def _stored(db: Connection, project: Project, subjects: Collection[str]) -> dict[str, list[_Trait]]:
    found = defaultdict(list)
    for trait in map(_Trait._make, _of_subjects(db, project.number, subjects)):
        found[trait.subject].append(trait)
    return found


def _from_events(db: Connection, project: Project, span: Span) -> Iterator[_Trait]:
    query = select(events_table).where(
        events_table.c.project == project.number,
        events_table.c.subject == span.identifier,
        events_table.c.occurred_at.between(span.since, span.until - 1),
        events_table.c.details.contains('"traits":'),
    )
    for row in db.execute(query):
        yield from (trait for trait in _of(from_row(row)) if trait.subject == span.identifier)


def _winners(candidates: Iterable[_Trait]) -> JsonObject:
    latest = {trait.name: trait.value for trait in sorted(candidates, key=lambda t: t[1:])}
    return {name: load_json(value) for name, value in latest.items()}
