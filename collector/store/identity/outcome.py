"""Runs the rules over some evidence, and writes what differs from the stored spans."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from sqlalchemy import Connection, delete, func, select, update

from collector.identity import people as rules
from collector.identity.claims import Link
from collector.identity.identifiers import USER_ID, kind_of, names_someone, strength
from collector.identity.ownership import BEGINNING, Ownership, Survey, Turn, settle, survey
from collector.project import Project
from collector.store.identity import history
from collector.store.identity.spans import Span, Spans, Standing
from collector.store.sql.bulk import BulkInsert, keep_stored
from collector.store.sql.constructs import is_sqlite
from collector.store.tables.events import events
from collector.store.tables.identity import former_ids, spans

_save = BulkInsert(
    spans, lambda _, new: {c.name: new[c.name] for c in spans.c if not c.primary_key}
)
_retire = BulkInsert(former_ids, keep_stored)


@dataclass
class Region:
    """Identifiers with all the evidence that bears on them."""

    stored: Spans = field(default_factory=dict)
    links: set[Link] = field(default_factory=set)
    joins: list[rules.Join] = field(default_factory=list)
    # Shared identifiers whose links were left unread.
    shared: set[str] = field(default_factory=set)
    # First seen in this transaction, so nobody knows the ids that were made for them.
    fresh: Collection[str] = ()

    def stored_person(self, identifier: str) -> str | None:
        timeline = self.stored.get(identifier)
        return timeline[0].person if timeline and identifier not in self.fresh else None


def decide(db: Connection, project: Project, region: Region) -> Spans:
    """The spans that the region's identifiers should have."""
    surveyed = survey(region.stored, region.links, region.shared)
    ownership = settle(surveyed, history.deciding_claims(db, project, surveyed))
    person_of = _name_people(project, region, ownership, rules.group(ownership, region.joins))
    joined = {identifier for join in region.joins for identifier in join}

    decided: Spans = {}
    for identifier, turns in ownership.turns.items():
        losers = sorted(ownership.outranked.get(identifier, ()))
        pivotal = identifier in joined or _is_pivotal(
            identifier, {*losers, *(t.root for t in turns)}
        )
        standing = _standing(surveyed, identifier)
        rows = [(turn, standing) for turn in turns]
        rows += [(Turn(BEGINNING, BEGINNING, root), Standing.OUTRANKED) for root in losers]
        timeline = [
            Span(identifier, position, *turn, person_of[turn.root], standing, pivotal)
            for position, (turn, standing) in enumerate(rows)
        ]
        stored = region.stored.get(identifier, [])
        decided[identifier] = list(_with_sightings(db, project, timeline, stored))
    return decided


def _standing(surveyed: Survey, identifier: str) -> Standing:
    if identifier in surveyed.shared:
        return Standing.SHARED
    return Standing.SETTLED if surveyed.roots[identifier] else Standing.DISPUTED


def _is_pivotal(identifier: str, roots: set[str]) -> bool:
    # Two user ids are never joined, so a browser that only they dispute decides nothing.
    may_join = len(roots) > 1 and any(kind_of(root) != USER_ID for root in roots)
    return may_join or identifier in roots or names_someone(identifier)


def _name_people(
    project: Project, region: Region, ownership: Ownership, people: dict[str, rules.Person]
) -> dict[str, str]:
    """Each root's person id. An id in use is kept, but a browser's gives way to a name's."""
    candidates = defaultdict(list)
    for identifier, turns in ownership.turns.items():
        if names_someone(identifier) or turns[0].root == identifier:
            own_id = project.person_id_for(identifier)
            unused = region.stored_person(identifier) != own_id
            candidates[people[turns[0].root]].append(
                (not names_someone(identifier), unused, strength(identifier), own_id)
            )
    chosen = {person: min(ranked)[-1] for person, ranked in candidates.items()}
    return {root: chosen[person] for root, person in people.items()}


def _with_sightings(
    db: Connection, project: Project, timeline: Iterable[Span], stored: list[Span]
) -> Iterator[Span]:
    unmoved = {(span.since, span.until): span for span in stored}
    for span in timeline:
        if same := unmoved.get((span.since, span.until)):
            yield Span(*span[:-3], same.first_seen, same.last_seen, same.human)
        elif span.owned and any(old.has_events for old in stored):
            yield _resighted(db, project, span._replace(human=any(old.human for old in stored)))
        else:
            yield span


def _resighted(db: Connection, project: Project, span: Span) -> Span:
    inside = (
        events.c.project == project.number,
        events.c.subject == span.identifier,
        events.c.occurred_at >= span.since,
        events.c.occurred_at < span.until,
    )
    # Asked for apart, each end is one probe of the index.
    ends = (select(end(events.c.occurred_at)).where(*inside) for end in (func.min, func.max))
    first, last = db.execute(select(*(end.scalar_subquery() for end in ends))).one()
    if first is None:
        return span._replace(human=False)
    return span._replace(first_seen=first, last_seen=last)


def write(db: Connection, project: Project, region: Region, decided: Spans) -> set[str]:
    """Returns the ids, old and new, of the people who changed."""
    in_project = spans.c.project == project.number
    changed: list[Span] = []
    touched: set[str] = set()
    retired = []
    for identifier, timeline in decided.items():
        stored = region.stored.get(identifier, [])
        if timeline == stored:
            continue
        differing = set(timeline).symmetric_difference(stored)
        changed += differing.intersection(timeline)
        touched.update(
            span.person for span in (timeline if identifier in region.fresh else differing)
        )
        if len(timeline) < len(stored):
            surplus = (spans.c.identifier == identifier) & (spans.c.position >= len(timeline))
            db.execute(delete(spans).where(in_project, surplus))

        before, after = region.stored_person(identifier), timeline[0].person
        if before is None or before == after:
            continue
        if before == project.person_id_for(identifier):
            retired.append((before, identifier))
        if stored[0].root == identifier and stored[0].standing != Standing.ALONE:
            # The root's followers were not read, and there may be thousands.
            followers = (spans.c.person == before) & (spans.c.root == identifier)
            if not is_sqlite(db):
                # Out of order, so it must not wait. Only now and then is a follower busy.
                busy = select(spans.c.position).where(in_project, followers)
                db.execute(busy.with_for_update(nowait=True))
            db.execute(update(spans).where(in_project, followers).values(person=after))

    _save(db, project.number, changed)
    _retire(db, project.number, retired)
    return touched
