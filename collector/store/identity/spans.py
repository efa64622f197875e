"""The outcome of the rules: for each identifier and stretch of time, a person."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, select

from collector.errors import NotFoundError
from collector.event import Event
from collector.identity.identifiers import names_someone
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import is_sqlite
from collector.store.tables.identity import former_ids, spans
from collector.times import day_of


class Standing(StrEnum):
    # The rules have never had to look at it.
    ALONE = "alone"
    # All claims on it lead to one root, so their times do not matter.
    SETTLED = "settled"
    DISPUTED = "disputed"
    SHARED = "shared"
    # An empty span that records whose unverified claim lost.
    OUTRANKED = "outranked"


class Span(NamedTuple):
    identifier: str
    position: int
    since: int
    until: int
    root: str
    person: str
    standing: str
    # The rules must read it whenever they look at its person. Other spans just follow their root.
    pivotal: bool
    # Of the events that have the identifier as subject.
    first_seen: int = FOREVER
    last_seen: int = BEGINNING
    human: bool = False

    @property
    def owned(self) -> bool:
        return self.since < self.until

    @property
    def whole(self) -> bool:
        return self.since == BEGINNING and self.until == FOREVER

    @property
    def has_events(self) -> bool:
        return self.last_seen != BEGINNING

    def covers(self, moment: int) -> bool:
        return self.since <= moment < self.until


Spans = dict[str, list[Span]]

_of_identifiers = Lookup(spans.c.identifier)
_of_people = Lookup(spans.c.person)
_insert = BulkInsert(spans)
_save_sightings = BulkInsert(
    spans, lambda _, new: {name: new[name] for name in ("first_seen", "last_seen", "human")}
)


def of_identifiers(db: Connection, project: Project, identifiers: Collection[str]) -> Spans:
    """Each identifier's spans in order of time."""
    found: Spans = {}
    for row in sorted(map(tuple, _of_identifiers(db, project.number, identifiers))):
        found.setdefault(row[0], []).append(Span(*row))
    return found


def of_people(db: Connection, project: Project, people: Collection[str]) -> Spans:
    """The spans that each person owns."""
    found: Spans = defaultdict(list)
    for span in sorted(Span(*row) for row in _of_people(db, project.number, people)):
        if span.owned:
            found[span.person].append(span)
    return dict(found)


def locked(
    db: Connection, project: Project, identifiers: Collection[str], *, wait: bool = True
) -> Spans:
    """Spans that no other writer can change before the commit."""
    if is_sqlite(db) or not identifiers:
        return of_identifiers(db, project, identifiers)
    lock = (
        _of_identifiers.query.with_only_columns(spans.c.identifier)
        .order_by(spans.c.identifier, spans.c.position)
        .with_for_update(nowait=not wait)
    )
    held = set(db.scalars(lock, {"owner": project.number, "keys": identifiers}))
    # Read anew: the statement that waited does not see rows added by the writer it waited for.
    found = of_identifiers(db, project, identifiers)
    if found.keys() != held:
        raise locks.LostRaceError
    return found


def span_at(timeline: Sequence[Span], moment: int) -> Span:
    if len(timeline) == 1:
        return timeline[0]
    return next(span for span in timeline if span.covers(moment))


def new_span(project: Project, identifier: str) -> Span:
    person = project.person_id_for(identifier)
    return Span(identifier, 0, BEGINNING, FOREVER, identifier, person, Standing.ALONE, True)


class Sightings(NamedTuple):
    spans: Spans
    # Identifiers that the project had never seen.
    fresh: set[str]
    # People whose journey or profile these events may have changed.
    stale: set[str]


def record_sightings(db: Connection, project: Project, events: Iterable[Event]) -> Sightings:
    """Locks or makes the spans of all identifiers in the events, and notes when each was seen."""
    events = [event for event in events if event.identifiers]
    identifiers = {identifier for event in events for identifier in event.identifiers}
    found = locked(db, project, identifiers)
    fresh = identifiers - found.keys()
    found.update({identifier: [new_span(project, identifier)] for identifier in fresh})

    seen: dict[Span, list[Event]] = defaultdict(list)
    for event in events:
        seen[span_at(found[event.identifiers[0]], event.occurred_at)].append(event)

    stale: set[str] = set()
    changed = []
    for span, own in seen.items():
        times = [event.occurred_at for event in own]
        first, last = min(times), max(times)
        human = span.human or not all(event.is_bot for event in own)
        if span.standing != Standing.ALONE or names_someone(span.identifier):
            same_day = day_of(first) == day_of(last) == day_of(span.last_seen)
            if not same_day or human != span.human or any(_is_news(project, e) for e in own):
                # A day's row counts for the owner who began it, which a late event can change.
                stale.update(each.person for each in found[span.identifier] if each.owned)
        found[span.identifier][span.position] = span = Span(
            *span[:-3], min(first, span.first_seen), max(last, span.last_seen), human
        )
        if span.identifier not in fresh:
            changed.append(span)

    _insert(db, project.number, [found[identifier][0] for identifier in fresh])
    _save_sightings(db, project.number, changed)
    return Sightings(found, fresh, stale)


def _is_news(project: Project, event: Event) -> bool:
    return (
        bool(event.traits)
        or event.type == "stage"
        or (event.name is not None and event.name == project.settings.activation_event)
    )


def current_id(db: Connection, project: Project, person_id: str) -> str | None:
    """The id that a person goes by today, given any id that they have had."""
    person = select(spans.c.person).where(spans.c.project == project.number).limit(1)
    if db.scalar(person.where(spans.c.person == person_id)):
        return person_id
    made_for = select(former_ids.c.identifier).where(
        former_ids.c.project == project.number, former_ids.c.id == person_id
    )
    current: str | None = db.scalar(
        person.where(spans.c.identifier == made_for.scalar_subquery(), spans.c.position == 0)
    )
    return current


def require_person(db: Connection, project: Project, person_id: str) -> str:
    current = current_id(db, project, person_id)
    if current is None:
        raise NotFoundError("The project has no person with that id.")
    return current
