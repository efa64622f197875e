"""Deleting events and people, for erasure and for retention."""

from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, Table, delete, select, update

from collector.identity.claims import Claim, weight
from collector.identity.identifiers import VISITOR, kind_of, value_of
from collector.project import Project
from collector.store.accounts import recording as accounts
from collector.store.dialects import alias_users, layers_replies
from collector.store.events import tombstones
from collector.store.events.rows import from_row, to_row
from collector.store.flows import deliveries
from collector.store.identity import claims, incremental, spans
from collector.store.identity.spans import Span
from collector.store.people import journeys, totals
from collector.store.sql import locks
from collector.store.sql.constructs import among
from collector.store.tables import identity
from collector.store.tables.accounts import memberships
from collector.store.tables.events import events
from collector.store.tables.profiles import days, milestones, traits
from collector.store.writing import commit

# Ingest waits for one step at most.
STEP = 1000

_BY_SUBJECT = (days, traits, milestones, identity.placeholders, memberships)


def delete_events(db: Connection, project: Project, *which: ColumnElement[bool]) -> int:
    """Deletes up to `STEP` events, with all that was kept for each. Returns how many."""
    # Two who deleted the same events would both take them out of the totals.
    locks.hold_topic(db, project.number, "deleting")
    query = select(events).where(events.c.project == project.number, *which).limit(STEP)
    doomed = [from_row(row) for row in db.execute(query)]
    if doomed:
        ids = [event.id for event in doomed]
        _delete(db, project, events, among(events.c.id, ids))
        totals.take_back(db, project, doomed)
        layers_replies.forget(db, project, doomed)
        tombstones.bar_retries(db, project, doomed)
        deliveries.forget_events(db, project, ids)
    return len(doomed)


def in_span(span: Span) -> tuple[ColumnElement[bool], ...]:
    return events.c.subject == span.identifier, events.c.occurred_at.between(
        span.since, span.until - 1
    )


def forget_person(db: Connection, project: Project, owned: Sequence[Span], now: int) -> None:
    """Removes all that belongs to these spans. The project must be held alone."""
    for span in owned:
        while span.has_events and delete_events(db, project, *in_span(span)) == STEP:
            pass
    mine = {span.identifier for span in owned}
    whole = {span.identifier for span in owned if span.whole}
    for table in _BY_SUBJECT:
        _delete(db, project, table, among(table.c.subject, mine))
    alias_users.forget(db, project, mine)
    for identifier in mine - whole:
        _roll_up_again(db, project, identifier)
    _unsee(db, project, owned)
    _unlink_billing(db, project, owned)

    changed = mine | _drop_claims(db, project, owned) | _drop_corrections(db, project, whole)
    touched = incremental.resettle(db, project, changed) | {owned[0].person}
    _drop_unused(db, project, changed)
    # An id that was made for an identifier must not lead to whoever has that identifier next.
    first_owned = {span.identifier for span in owned if span.position == 0}
    _delete(db, project, identity.former_ids, among(identity.former_ids.c.identifier, first_owned))
    had_ids = {owned[0].person, *map(project.person_id_for, first_owned)}
    deliveries.forget_people(db, project, had_ids)
    journeys.refresh(db, project, touched, now)


def _delete(db: Connection, project: Project, table: Table, *which: ColumnElement[bool]) -> None:
    db.execute(delete(table).where(table.c.project == project.number, *which))


def _roll_up_again(db: Connection, project: Project, subject: str) -> None:
    """For the other owners of an identifier, from the events that are left."""
    query = select(events).where(events.c.project == project.number, events.c.subject == subject)
    for rows in db.execute(query).partitions(STEP):
        left = [from_row(row) for row in rows]
        commit.record_by_subject(db, project, left)
        accounts.record_members(db, project, left)


def _unsee(db: Connection, project: Project, owned: Sequence[Span]) -> None:
    table, unseen = identity.spans, Span._field_defaults
    mine = (table.c.project == project.number) & (table.c.person == owned[0].person)
    db.execute(update(table).where(mine).values(unseen))


def _unlink_billing(db: Connection, project: Project, owned: Sequence[Span]) -> None:
    """Billing events stay with their account, but no longer say whose browser sent them."""
    browsers = [span for span in owned if kind_of(span.identifier) == VISITOR]
    query = select(events).where(
        events.c.project == project.number,
        events.c.subject.is_(None) & events.c.visitor_id.is_not(None),
        among(events.c.visitor_id, [value_of(span.identifier) for span in browsers]),
    )
    for row in db.execute(query).all():
        event = from_row(row)
        if any(
            value_of(s.identifier) == row.visitor_id and s.covers(row.occurred_at) for s in browsers
        ):
            event.visitor_id = event.session_id = event.ip = None
            values = dict(zip(events.c.keys()[1:], to_row(event, row.arrival), strict=True))
            chosen = (events.c.project == project.number) & (events.c.id == row.id)
            db.execute(update(events).where(chosen).values(values))
            deliveries.forget_events(db, project, [row.id])


def _drop_claims(db: Connection, project: Project, owned: Sequence[Span]) -> set[str]:
    """Deletes the claims that the person made. Returns the identifiers that they were on."""
    table, links = identity.claims, identity.links
    made = claims.links_by(db, project, {span.identifier for span in owned})
    for link in made:
        of_link = (table.c.identifier == link.identifier) & (table.c.subject == link.subject)
        for span in (span for span in owned if span.identifier == link.subject):
            _delete(db, project, table, of_link, table.c.at.between(span.since, span.until - 1))
        left = db.execute(
            select(*table.c[1:]).where(table.c.project == project.number, of_link)
        ).all()
        chosen = (links.c.identifier == link.identifier) & (links.c.subject == link.subject)
        if left:
            best = min(map(Claim._make, left), key=weight)
            db.execute(
                update(links)
                .where(links.c.project == project.number, chosen)
                .values(best._asdict())
            )
        else:
            _delete(db, project, links, chosen)
            corrections = identity.corrections
            its_strike = (corrections.c.first == link.subject) & (
                corrections.c.second == link.identifier
            )
            _delete(db, project, corrections, corrections.c.type == "strike", its_strike)
    return {link.identifier for link in made}


def _drop_corrections(db: Connection, project: Project, identifiers: Collection[str]) -> set[str]:
    """Deletes the joins that name the person. Returns the identifiers in them."""
    table = identity.corrections
    theirs = (table.c.type == "join") & (
        among(table.c.first, identifiers) | among(table.c.second, identifiers)
    )
    rows = db.execute(
        select(table.c.first, table.c.second).where(table.c.project == project.number, theirs)
    )
    joined = {identifier for row in rows for identifier in row}
    _delete(db, project, table, theirs)
    return joined


def _drop_unused(db: Connection, project: Project, identifiers: set[str]) -> None:
    """Removes the identifiers that no event, standing claim or join is about any more."""
    timelines = spans.of_identifiers(db, project, identifiers)
    idle = {key for key, timeline in timelines.items() if not any(s.has_events for s in timeline)}
    links = (*claims.links_on(db, project, idle), *claims.links_by(db, project, idle))
    idle.difference_update(key for link in links if not link.struck for key in link.link)
    idle.difference_update(key for join in incremental.standing_joins(db, project) for key in join)
    _delete(db, project, identity.spans, among(identity.spans.c.identifier, idle))
    _delete(db, project, identity.former_ids, among(identity.former_ids.c.identifier, idle))
