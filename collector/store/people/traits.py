"""Traits of people, kept by subject."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, Table, func, or_, select

from collector.event import Event
from collector.identity.traits import Trait, stated_in
from collector.project import Project
from collector.store.derived import Derived, Stretch
from collector.store.events.rows import from_row
from collector.store.identity.spans import Span, Spans
from collector.store.sql.bulk import BulkInsert, Lookup, last_of_each, take_new
from collector.store.sql.precedence import is_later
from collector.store.tables.accounts import account_traits
from collector.store.tables.events import events as events_table
from collector.store.tables.profiles import traits
from collector.store.trait_reader import TraitReader

_SAMPLED, _OFFERED = 20_000, 50

_save = BulkInsert(traits, take_new, lambda stored, new: is_later(stored, new, "value"))
NAME_PARTS = ("name",), ("firstName", "lastName"), ("first_name", "last_name")
_NAMES = [part for parts in NAME_PARTS for part in parts]
_reader = TraitReader(traits.c.subject, _NAMES)
_names_of_subjects = Lookup(
    traits.c.subject,
    where=or_(*(traits.c.name == part for part in _NAMES)) & (func.length(traits.c.value) <= 4096),
)


class Traits(Derived):
    TABLES = (traits,)

    def take(self, events: Sequence[Event]) -> None:
        stated = sorted(
            (event.identifiers[0], *trait)
            for event in events
            if event.traits and event.identifiers
            for trait in stated_in(event, event.traits)
        )
        _save(self.db, self.project.number, last_of_each(stated, 2))

    def drop(self, stretch: Stretch) -> None:
        self._remove(traits, stretch.holds(traits.c.subject, traits.c.at))


def stated_of(
    db: Connection, project: Project, owned: Spans, *, in_full: bool = True
) -> dict[str, list[Trait]]:
    """Unless `in_full`, only names are sure to be there."""
    seen = [span for own in owned.values() for span in own if span.has_events]
    if in_full:
        subjects = {id_: {s.identifier for s in own if s.has_events} for id_, own in owned.items()}
        stored, cut = _reader.read(db, project, subjects)
    else:
        stored, cut = defaultdict(list), set()
        for subject, *trait in _names_of_subjects(db, project.number, {s.identifier for s in seen}):
            stored[subject].append(Trait(*trait))
    candidates: dict[str, list[Trait]] = {person: [] for person in owned}
    for span in seen:
        own = stored[span.identifier]
        candidates[span.person] += (trait for trait in own if span.covers(trait.at))
        if span.person not in cut and not all(span.covers(trait.at) for trait in own):
            # Another owner's value stands in the table, and may have displaced this person's.
            candidates[span.person] += _from_events(db, project, span)
    return candidates


def _from_events(db: Connection, project: Project, span: Span) -> Iterator[Trait]:
    query = select(events_table).where(
        events_table.c.project == project.number,
        events_table.c.subject == span.identifier,
        events_table.c.occurred_at.between(span.since, span.until - 1),
        events_table.c.details.contains('"traits":'),
    )
    for event in map(from_row, db.execute(query)):
        yield from stated_in(event, event.traits or {})


def names_in_use(db: Connection, project: Project) -> tuple[list[str], list[str]]:
    """The most common of people's and of accounts', in a sample."""

    def common(table: Table) -> list[str]:
        some = select(table.c.name).where(table.c.project == project.number).limit(_SAMPLED)
        name = some.subquery().c.name
        query = select(name).group_by(name).order_by(func.count().desc(), name).limit(_OFFERED)
        return sorted(db.scalars(query), key=str.casefold)

    return common(traits), common(account_traits)
