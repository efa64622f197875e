"""The outcome of the rules: for each identifier and stretch of time, a person."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Sequence
from enum import StrEnum
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from collector.errors import NotFoundError
from collector.identity.identifiers import names_someone
from collector.identity.ownership import BEGINNING, FOREVER, Status
from collector.project import Project
from collector.store.sql.bulk import Lookup, Query, rows_of
from collector.store.sql.constructs import among
from collector.store.tables.identity import former_ids, spans


class Standing(StrEnum):
    # No link or join names it.
    ALONE = "alone"
    SETTLED = "settled"
    SHARED = "shared"


class Span(NamedTuple):
    identifier: str
    since: int
    until: int
    root: str
    person: str
    # These three are the same on all spans of an identifier. See `Status`.
    standing: str = Standing.ALONE
    verified: bool = False
    second: bool = False
    # Of the events that have the identifier as subject.
    first_seen: int = FOREVER
    last_seen: int = BEGINNING
    # Leaves out what is only said of somebody, such as an imported contact.
    last_active: int = BEGINNING
    human: bool = False

    @property
    def ownership(self) -> tuple[str, int, int, str, str, str, bool, bool]:
        return self[:-4]

    @property
    def sightings(self) -> tuple[int, int, int, bool]:
        return self[-4:]

    @property
    def status(self) -> Status:
        return Status(self.verified, self.standing == Standing.SHARED, self.second)

    @property
    def whole(self) -> bool:
        return self.since == BEGINNING and self.until == FOREVER

    @property
    def is_known(self) -> bool:
        """Whether its person is more than one anonymous visitor."""
        return self.standing != Standing.ALONE or names_someone(self.identifier)

    @property
    def has_events(self) -> bool:
        return self.last_seen != BEGINNING

    def covers(self, moment: int) -> bool:
        return self.since <= moment < self.until

    def seen(
        self,
        first: int = FOREVER,
        last: int = BEGINNING,
        active: int = BEGINNING,
        *,
        human: bool = False,
    ) -> "Span":
        return Span(*self.ownership, first, last, active, human)

    def also_seen(self, first: int, last: int, active: int, human: bool) -> "Span":
        ends = min(first, self.first_seen), max(last, self.last_seen)
        return self.seen(*ends, max(active, self.last_active), human=human or self.human)


Spans = dict[str, list[Span]]

_END = attrgetter("until")
_of_identifiers = Lookup(spans.c.identifier)
_of_people = Lookup(spans.c.person)
_telling_of_people = Lookup(
    spans.c.person, where=(spans.c.last_seen != BEGINNING) | (spans.c.root == spans.c.identifier)
)
_owners = Query(rows_of(spans, spans.c.person).where(among(spans.c.identifier)).distinct())
PRESENT = Lookup(spans.c.identifier, where=spans.c.until == FOREVER)
_of_identifier = rows_of(spans).where(spans.c.identifier == bindparam("identifier"))
_at = Query(
    _of_identifier.where(spans.c.until > bindparam("moment")).order_by(spans.c.until).limit(1)
)
_ending = Query(_of_identifier.where(spans.c.until.between(bindparam("low"), bindparam("high"))))


class Timelines:
    """Reads spans as they are asked for: an identifier may have changed hands countless times."""

    def __init__(self, db: Connection, project: Project) -> None:
        self._db, self._project = db, project
        # In order of time, and always with the present span.
        self._known: Spans = {}

    def load(self, identifiers: Collection[str]) -> None:
        """Reads the present spans of many identifiers at once."""
        unread = [identifier for identifier in identifiers if identifier not in self._known]
        for row in PRESENT(self._db, self._project.number, unread):
            self._known[row[0]] = [Span(*row)]

    def __contains__(self, identifier: str) -> bool:
        return identifier in self._known

    def present(self, identifier: str) -> Span:
        if identifier not in self._known:
            self.load([identifier])
        # On Citus, a reader may see an event just before the span that came with it.
        return (self._known.get(identifier) or [self._unseen(identifier)])[-1]

    def _unseen(self, identifier: str) -> Span:
        person = self._project.person_id_for(identifier)
        return Span(identifier, BEGINNING, FOREVER, identifier, person)

    def at(self, identifier: str, moment: int) -> Span:
        known = self._known.get(identifier)
        span = known[-1] if known else self.present(identifier)
        if span.since <= moment:
            return span
        known = self._known[identifier]
        span = known[bisect_right(known, moment, key=_END)]
        if span.since > moment:
            (row,) = _at.run(self._db, self._project.number, identifier=identifier, moment=moment)
            span = Span(*row)
            insort(known, span, key=_END)
        return span

    def between(self, identifier: str, first: int, last: int) -> list[Span]:
        """The spans from the one that covers `first` to the one that covers `last`."""
        start, end = self.at(identifier, first), self.at(identifier, last)
        known = self._known[identifier]
        place = slice(*(bisect_right(known, t, key=_END) for t in (start.since, end.until)))
        found = known[place]
        if any(one.until != other.since for one, other in pairwise(found)):
            rows = _ending.run(
                self._db,
                self._project.number,
                identifier=identifier,
                low=start.until,
                high=end.until,
            )
            # What is known may be newer than what is stored.
            unknown = [
                Span(*row)
                for row in rows
                if found[bisect_right(found, row[1], key=_END)].since > row[1]
            ]
            found = known[place] = sorted(found + unknown)
        return found


def of_identifiers(db: Connection, project: Project, identifiers: Collection[str]) -> Spans:
    """Each identifier's spans in order of time."""
    found: Spans = {}
    for row in sorted(map(tuple, _of_identifiers(db, project.number, identifiers))):
        found.setdefault(row[0], []).append(Span(*row))
    return found


def of_people(
    db: Connection, project: Project, people: Collection[str], *, telling: bool = False
) -> Spans:
    """The spans that each person owns. Only a root's, and those with events, are `telling`."""
    found: Spans = defaultdict(list)
    rows = (_telling_of_people if telling else _of_people)(db, project.number, people)
    for span in sorted(Span(*row) for row in rows):
        found[span.person].append(span)
    return dict(found)


def owners(db: Connection, project: Project, identifiers: Collection[str]) -> set[str]:
    """All who have owned one of the identifiers."""
    return {row[0] for row in _owners.run(db, project.number, keys=identifiers)}


def span_at(timeline: Sequence[Span], moment: int) -> Span:
    return timeline[bisect_right(timeline, moment, key=_END)]


def current_id(db: Connection, project: Project, person_id: str) -> str | None:
    """The id that a person goes by today, given any id that they have had."""
    person = select(spans.c.person).where(spans.c.project == project.number).limit(1)
    if db.scalar(person.where(spans.c.person == person_id)):
        return person_id
    made_for = select(former_ids.c.identifier).where(
        former_ids.c.project == project.number, former_ids.c.id == person_id
    )
    first_owner = person.where(spans.c.identifier == made_for.scalar_subquery())
    current: str | None = db.scalar(first_owner.order_by(spans.c.until))
    return current


def require_person(db: Connection, project: Project, person_id: str) -> str:
    current = current_id(db, project, person_id)
    if current is None:
        raise NotFoundError("The project has no person with that id.")
    return current


def ids_had(project: Project, owned: Sequence[Span]) -> list[str]:
    """Each id that the person with these spans may have gone by, the present one first."""
    first_owned = (span.identifier for span in owned if span.since == BEGINNING)
    return list(dict.fromkeys([owned[0].person, *map(project.person_id_for, first_owned)]))
