"""Keeps every claim, and tells which of them can change who is who."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, func, not_, select, true, tuple_

from collector.event import Event
from collector.identity.claims import Claim, Link, claims_of, weight
from collector.project import Project
from collector.store.identity.spans import Sightings, Span, Standing, span_at
from collector.store.sql.bulk import BulkInsert, Lookup, keep_stored
from collector.store.tables.identity import claims, links


class StoredLink(NamedTuple):
    identifier: str
    at: int
    subject: str
    verified: bool
    event_id: str
    struck: bool

    @property
    def link(self) -> Link:
        return Link(self.identifier, self.subject)


_links_on = Lookup(links.c.identifier)
_links_by = Lookup(links.c.subject)
_insert_claims = BulkInsert(claims, keep_stored)
_save_links = BulkInsert(
    links,
    lambda _, new: {"at": new.at, "verified": new.verified, "event_id": new.event_id},
    when=lambda stored, new: (
        tuple_(not_(new.verified), new.at) < tuple_(not_(stored.verified), stored.at)
    ),
)


def links_on(db: Connection, project: Project, identifiers: Collection[str]) -> list[StoredLink]:
    return [StoredLink(*row) for row in _links_on(db, project.number, identifiers)]


def links_by(db: Connection, project: Project, subjects: Collection[str]) -> list[StoredLink]:
    return [StoredLink(*row) for row in _links_by(db, project.number, subjects)]


def save_links(db: Connection, project: Project, stated: Iterable[Claim]) -> None:
    """Each claim must be of another link."""
    _save_links(db, project.number, [(*claim, False) for claim in stated])


def record(
    db: Connection, project: Project, events: Sequence[Event], sightings: Sightings
) -> set[str]:
    """Returns the identifiers that the rules must look at. For most events there are none."""
    stated: dict[tuple[str, str], list[Claim]] = defaultdict(list)
    for event in events:
        if len(event.identifiers) > 1:
            for claim in claims_of(event):
                stated[claim.identifier, claim.subject].append(claim)
    if not stated:
        return set()

    def standing(identifier: str) -> str:
        return sightings.spans[identifier][0].standing

    # A shared identifier may have thousands of links, and none of them matters.
    claimed = {key for key, _ in stated if standing(key) != Standing.SHARED}
    known = {
        (row.identifier, row.subject): row
        for row in links_on(db, project, claimed - sightings.fresh)
    }
    _insert_claims(db, project.number, [claim for own in stated.values() for claim in own])

    unsettled, weightier = set(), []
    for (identifier, subject), own in stated.items():
        stored, best = known.get((identifier, subject)), min(own, key=weight)
        if stored is None or (not best.verified, best.at) < (not stored.verified, stored.at):
            weightier.append(best)
        if identifier not in claimed or identifier in unsettled or (stored and stored.struck):
            continue
        if stored is None or (
            standing(identifier) == Standing.DISPUTED
            and not _only_repeats(db, project, own, sightings.spans[subject])
        ):
            unsettled.add(identifier)
    save_links(db, project, weightier)
    return unsettled


def _only_repeats(
    db: Connection, project: Project, new: Sequence[Claim], of_subject: Sequence[Span]
) -> bool:
    """Whether these claims of one link fall inside a turn that their subject has anyway."""
    identifier, subject = new[0].identifier, new[0].subject
    on_identifier = (claims.c.project == project.number) & (claims.c.identifier == identifier)
    for verified in {claim.verified for claim in new}:
        times = [claim.at for claim in new if claim.verified == verified]
        # Only a verified claim can have said before what a verified one says.
        peers = on_identifier & (claims.c.verified if verified else true())
        before = select(func.max(claims.c.at)).where(peers, claims.c.at < min(times))
        start = before.correlate(None).scalar_subquery()
        rival = select(claims.c.at).where(
            peers, claims.c.at.between(start, max(times)), claims.c.subject != subject
        )
        since, contested = db.execute(select(start, rival.exists())).one()
        if since is None or contested or not span_at(of_subject, since).covers(max(times)):
            return False
    return True
