"""Why a set of identifiers is one person, and what speaks against it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, select

from collector import precedence
from collector.event import Event
from collector.identity.identifiers import strength
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.derived import Derived, Stretch
from collector.store.identity import claims, corrections, spans
from collector.store.identity.claims import StoredLink
from collector.store.identity.corrections import Correction
from collector.store.identity.spans import Span, Standing, Timelines
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import greatest
from collector.store.tables.events import events as events_table
from collector.store.tables.identity import placeholders

_save_placeholders = BulkInsert(
    placeholders, lambda stored, new: {"at": greatest(stored.at, new.at)}
)
_placeholders_of = Lookup(placeholders.c.subject)


class FirstEvent(NamedTuple):
    event_id: str
    at: int
    verified: bool


class Holding(NamedTuple):
    """An identifier of the person."""

    identifier: str
    spans: list[Span]
    # The person's own claims on it. Without any, it started the person or was joined to them.
    claims: list[StoredLink]
    first_event: FirstEvent | None
    # Other people who have owned it at other times.
    other_owners: list[str]


class Conflict(NamedTuple):
    """An unverified claim that lost to a verified one of another person."""

    claim: StoredLink
    claimant: str
    owner: str


class Placeholder(NamedTuple):
    key: str
    last_seen: int


@dataclass
class Evidence:
    holdings: list[Holding]
    conflicts: list[Conflict]
    # Identifiers that the person is or has claimed, and that too many claim to mean anything.
    shared: list[str]
    placeholders: list[Placeholder]
    corrections: list[Correction]


class Placeholders(Derived):
    TABLES = (placeholders,)

    def take(self, events: Sequence[Event]) -> None:
        latest: dict[tuple[str, str], int] = {}
        for event in events:
            for placeholder in event.placeholders if event.identifiers else ():
                key = event.identifiers[0], placeholder
                latest[key] = max(event.occurred_at, latest.get(key, event.occurred_at))
        rows = [(*key, at) for key, at in latest.items()]
        _save_placeholders(self.db, self.project.number, rows)

    def drop(self, stretch: Stretch) -> None:
        self._remove(placeholders, stretch.holds(placeholders.c.subject, placeholders.c.at))


def evidence_for(db: Connection, project: Project, person: str) -> Evidence:
    held = defaultdict(list)
    for span in spans.of_people(db, project, [person]).get(person, []):
        held[span.identifier].append(span)
    unshared = [key for key, own in held.items() if own[0].standing != Standing.SHARED]
    links = {link for link in claims.links_by(db, project, unshared) if not link.struck}
    for verified in True, False:
        links.update(*claims.standing_links(db, project, unshared, verified=verified).values())
    involved = {*held, *(key for link in links for key in link.link)}
    timelines = Timelines(db, project)
    timelines.load(involved)

    own_claims: dict[str, list[StoredLink]] = {identifier: [] for identifier in held}
    conflicts = []
    for link in sorted(links):
        if link.identifier in held and link.subject in held:
            own_claims[link.identifier].append(link)
        conflict = _conflict(link, timelines)
        if conflict and person in (conflict.claimant, conflict.owner):
            conflicts.append(conflict)

    holdings = []
    for key in sorted(held, key=strength):
        first = None if own_claims[key] else _first_event(db, project, held[key][0])
        owners = {span.person for span in timelines.between(key, BEGINNING, FOREVER - 1)}
        holdings.append(Holding(key, held[key], own_claims[key], first, sorted(owners - {person})))

    ignored: dict[str, int] = {}
    for subject, key, at in sorted(map(tuple, _placeholders_of(db, project.number, held))):
        if timelines.at(subject, at).person == person:
            ignored[key] = max(at, ignored.get(key, at))
    named = corrections.list_corrections(db, project)
    return Evidence(
        holdings,
        conflicts,
        sorted(key for key in involved if timelines.present(key).standing == Standing.SHARED),
        [Placeholder(*item) for item in ignored.items()],
        [each for each in named if each.first in held or each.second in held],
    )


def _conflict(link: StoredLink, timelines: Timelines) -> Conflict | None:
    owner, claimant = (timelines.at(key, link.at) for key in link.link)
    lost = precedence.outranks(owner, link) and owner.standing != Standing.SHARED
    if lost and claimant.person != owner.person:
        return Conflict(link, claimant.person, owner.person)
    return None


def _first_event(db: Connection, project: Project, span: Span) -> FirstEvent | None:
    row = db.execute(
        select(events_table.c.id, events_table.c.occurred_at, events_table.c.verified)
        .where(
            events_table.c.project == project.number,
            events_table.c.subject == span.identifier,
            events_table.c.occurred_at.between(span.since, span.until - 1),
        )
        .order_by(events_table.c.occurred_at, events_table.c.arrival)
        .limit(1)
    ).first()
    return FirstEvent(*row) if row else None
