"""Stage events and the project's activation event, kept apart so that they outlast retention."""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection, delete, insert, literal, select

from collector.event import Event
from collector.identity.identifiers import USER_ID, kind_of, names_someone
from collector.identity.journey import ACTIVATED, DISCOVERED, ENGAGED, INACTIVE, SIGNED_UP
from collector.project import Project
from collector.store.identity.spans import Spans
from collector.store.sql.bulk import BulkInsert, Lookup, keep_stored
from collector.store.tables.events import events as events_table
from collector.store.tables.identity import links
from collector.store.tables.profiles import milestones

# Told apart from a stage event's `activated`, since it changes with the project's setting.
_BY_EVENT = "activation_event"

_insert = BulkInsert(milestones, keep_stored)
_of_subjects = Lookup(milestones.c.subject)
_claimed_at = Lookup(links.c.identifier, links.c.identifier, links.c.at)


def record(db: Connection, project: Project, events: Iterable[Event]) -> None:
    rows = []
    for event in events:
        if event.name is None or not event.identifiers:
            continue
        if event.type == "stage" and event.name in (ACTIVATED, ENGAGED, INACTIVE):
            rows.append((event.subject, event.name, event.occurred_at))
        elif event.type == "custom" and event.name == project.settings.activation_event:
            rows.append((event.subject, _BY_EVENT, event.occurred_at))
    _insert(db, project.number, rows)


def refill_activations(db: Connection, project: Project) -> None:
    of_project = milestones.c.project == project.number
    db.execute(delete(milestones).where(of_project, milestones.c.stage == _BY_EVENT))
    if name := project.settings.activation_event:
        columns = events_table.c
        past = select(
            columns.project, columns.subject, literal(_BY_EVENT), columns.occurred_at
        ).where(
            columns.project == project.number,
            columns.name == name,
            columns.type == "custom",
            columns.subject.is_not(None),
        )
        db.execute(insert(milestones).from_select(milestones.c.keys(), past.distinct()))


def of_people(db: Connection, project: Project, owned: Spans) -> dict[str, list[tuple[str, int]]]:
    """Each person's stages with their times, those that follow from identifiers included."""
    every = [span for own in owned.values() for span in own]
    stored = defaultdict(list)
    seen = {span.identifier for span in every if span.has_events}
    for subject, stage, at in _of_subjects(db, project.number, seen):
        stored[subject].append((ACTIVATED if stage == _BY_EVENT else stage, at))
    # An address that was split off may have no event of its own, only the claim that named it.
    unseen = {s.identifier for s in every if not s.has_events and s.root == s.identifier}
    for identifier, at in _claimed_at(db, project.number, list(filter(names_someone, unseen))):
        stored[identifier].append((DISCOVERED, at))

    found: dict[str, list[tuple[str, int]]] = {person: [] for person in owned}
    for span in every:
        found[span.person] += (step for step in stored[span.identifier] if span.covers(step[1]))
        if span.has_events and names_someone(span.identifier):
            found[span.person].append((DISCOVERED, span.first_seen))
            if kind_of(span.identifier) == USER_ID:
                found[span.person].append((SIGNED_UP, span.first_seen))
    return found
