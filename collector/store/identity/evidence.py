"""Why a set of identifiers is one person, and what speaks against it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, select

from collector.event import Event
from collector.identity.identifiers import strength
from collector.project import Project
from collector.store.identity import claims, corrections, spans
from collector.store.identity.claims import StoredLink
from collector.store.identity.corrections import Correction
from collector.store.identity.spans import Span, Standing
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import greatest
from collector.store.tables.events import events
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


def record_placeholders(db: Connection, project: Project, new: Sequence[Event]) -> None:
    latest: dict[tuple[str, str], int] = {}
    for event in new:
        for placeholder in event.placeholders if event.identifiers else ():
            key = event.identifiers[0], placeholder
            latest[key] = max(event.occurred_at, latest.get(key, event.occurred_at))
    _save_placeholders(db, project.number, [(*key, at) for key, at in latest.items()])


def evidence_for(db: Connection, project: Project, person: str) -> Evidence:
    owned = spans.of_people(db, project, [person]).get(person, [])
    mine = {span.identifier for span in owned}
    unshared = {span.identifier for span in owned if span.standing != Standing.SHARED}
    links = {*claims.links_on(db, project, unshared), *claims.links_by(db, project, unshared)}
    standing = sorted(link for link in links if not link.struck)
    others = {key for link in standing for key in link.link}
    timelines = spans.of_identifiers(db, project, mine | others)

    own_claims: dict[str, list[StoredLink]] = {identifier: [] for identifier in mine}
    conflicts = []
    for link in standing:
        if link.identifier in mine and link.subject in mine:
            own_claims[link.identifier].append(link)
        conflict = _conflict(link, timelines)
        if conflict and person in (conflict.claimant, conflict.owner):
            conflicts.append(conflict)

    holdings = []
    for identifier in sorted(mine, key=strength):
        timeline = [span for span in timelines[identifier] if span.owned]
        held = [span for span in timeline if span.person == person]
        first = None if own_claims[identifier] else _first_event(db, project, held[0])
        rivals = sorted({span.person for span in timeline} - {person})
        holdings.append(Holding(identifier, held, own_claims[identifier], first, rivals))

    ignored: dict[str, int] = {}
    for subject, key, at in sorted(map(tuple, _placeholders_of(db, project.number, mine))):
        if spans.span_at(timelines[subject], at).person == person:
            ignored[key] = max(at, ignored.get(key, at))
    return Evidence(
        holdings,
        conflicts,
        sorted(key for key, found in timelines.items() if found[0].standing == Standing.SHARED),
        [Placeholder(*item) for item in ignored.items()],
        [c for c in corrections.list_corrections(db, project) if mine & {c.first, c.second}],
    )


def _conflict(link: StoredLink, timelines: spans.Spans) -> Conflict | None:
    timeline = timelines[link.identifier]
    claimant = spans.span_at(timelines[link.subject], link.at).person
    owner = spans.span_at(timeline, link.at).person
    lost = any(s.standing == Standing.OUTRANKED and s.person == claimant for s in timeline)
    return (
        Conflict(link, claimant, owner)
        if lost and not link.verified and claimant != owner
        else None
    )


def _first_event(db: Connection, project: Project, span: Span) -> FirstEvent | None:
    row = db.execute(
        select(events.c.id, events.c.occurred_at, events.c.verified)
        .where(
            events.c.project == project.number,
            events.c.subject == span.identifier,
            events.c.occurred_at.between(span.since, span.until - 1),
        )
        .order_by(events.c.occurred_at, events.c.arrival)
        .limit(1)
    ).first()
    return FirstEvent(*row) if row else None
