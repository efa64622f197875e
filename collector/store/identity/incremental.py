"""Runs the rules over just the identifiers that a change can reach."""

from collections.abc import Collection

from sqlalchemy import Connection, bindparam, select, true

from collector.identity.people import Join
from collector.project import Project
from collector.store.identity import claims, outcome, spans
from collector.store.identity.outcome import Region
from collector.store.identity.spans import Spans, Standing
from collector.store.sql.bulk import Lookup
from collector.store.tables import identity as tables

_pivotal_of = Lookup(
    tables.spans.c.person, tables.spans.c.identifier, where=tables.spans.c.pivotal == true()
)
_standing_joins = select(tables.corrections.c.first, tables.corrections.c.second).where(
    tables.corrections.c.project == bindparam("owner"),
    tables.corrections.c.type == "join",
    tables.corrections.c.withdrawn_at.is_(None),
)


def standing_joins(db: Connection, project: Project) -> list[Join]:
    return [
        (row.first, row.second) for row in db.execute(_standing_joins, {"owner": project.number})
    ]


def resettle(
    db: Connection,
    project: Project,
    changed: Collection[str],
    in_hand: spans.Sightings | None = None,
) -> set[str]:
    """`changed` are identifiers whose evidence changed. Returns the people who changed with it."""
    if not changed:
        return set()
    region = _region_around(db, project, set(changed), in_hand.spans if in_hand else {})
    region.fresh = in_hand.fresh if in_hand else ()
    return outcome.write(db, project, region, outcome.decide(db, project, region))


def _region_around(db: Connection, project: Project, changed: set[str], held: Spans) -> Region:
    """What hangs on the changed identifiers, who claims it, and what else decides who they are."""
    region, joins = Region(), standing_joins(db, project)
    pending = _with_descendants(db, project, changed)
    while pending:
        # Waiting for a lock out of order could deadlock, so a busy row restarts the transaction.
        found = spans.locked(db, project, pending - held.keys(), wait=False)
        claimed: set[str] = set()
        people: set[str] = set()
        for identifier in pending:
            timeline = region.stored[identifier] = held.get(identifier) or found.get(identifier, [])
            standing = timeline[0].standing if timeline else None
            if standing != Standing.ALONE:
                people.update(span.person for span in timeline)
            if identifier in changed or standing not in (Standing.ALONE, Standing.SHARED):
                claimed.add(identifier)
            elif standing == Standing.SHARED:
                region.shared.add(identifier)

        links = {row.link for row in claims.links_on(db, project, claimed) if not row.struck}
        region.links |= links
        reached = {link.subject for link in links}
        reached.update(row[0] for row in _pivotal_of(db, project.number, people))
        reached.update(key for join in joins if not pending.isdisjoint(join) for key in join)
        pending = reached - region.stored.keys()

    region.joins = [join for join in joins if join[0] in region.stored]
    return region


def _with_descendants(db: Connection, project: Project, changed: set[str]) -> set[str]:
    found, frontier = set(changed), changed
    while frontier:
        claimed = claims.links_by(db, project, frontier)
        frontier = {row.identifier for row in claimed if not row.struck} - found
        found |= frontier
    return found
