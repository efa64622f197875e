"""Stage events and the project's activation event, kept apart so that they outlast retention."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, literal, select

from collector import precedence
from collector.event import Event
from collector.identity.identifiers import USER_ID, kind_of, names_someone
from collector.identity.journey import ACTIVATED, DISCOVERED, ENGAGED, INACTIVE, SIGNED_UP
from collector.project import Project
from collector.store.derived import Derived, Stretch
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


class _Milestone(NamedTuple):
    subject: str
    stage: str
    at: int
    verified: bool


class Milestones(Derived):
    TABLES = (milestones,)

    def take(self, events: Sequence[Event]) -> None:
        rows = []
        for event in events:
            if event.name is None or not event.identifiers:
                continue
            if event.type == "stage" and event.name in (ACTIVATED, ENGAGED, INACTIVE):
                rows.append((event.subject, event.name, event.occurred_at, event.verified))
            elif event.type == "custom" and event.name == self.project.settings.activation_event:
                rows.append((event.subject, _BY_EVENT, event.occurred_at, event.verified))
        _insert(self.db, self.project.number, rows)

    def drop(self, stretch: Stretch) -> None:
        self._remove(milestones, stretch.holds(milestones.c.subject, milestones.c.at))


def refill_activations(db: Connection, project: Project) -> None:
    of_project = milestones.c.project == project.number
    db.execute(delete(milestones).where(of_project, milestones.c.stage == _BY_EVENT))
    if name := project.settings.activation_event:
        columns = events_table.c
        past = select(
            columns.project,
            columns.subject,
            literal(_BY_EVENT),
            columns.occurred_at,
            columns.verified,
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
    for milestone in map(_Milestone._make, _of_subjects(db, project.number, seen)):
        stored[milestone.subject].append(milestone)
    # An address that was split off may have no event of its own, only the claim that named it.
    unseen = {s.identifier for s in every if not s.has_events and s.root == s.identifier}
    claimed = defaultdict(list)
    for identifier, at in _claimed_at(db, project.number, list(filter(names_someone, unseen))):
        claimed[identifier].append((DISCOVERED, at))

    found = {}
    for person, own in owned.items():
        steps = found[person] = _steps(
            [each for span in own for each in stored[span.identifier] if span.covers(each.at)]
        )
        for span in own:
            steps += claimed[span.identifier]
            if span.has_events and names_someone(span.identifier):
                steps.append((DISCOVERED, span.first_seen))
                if kind_of(span.identifier) == USER_ID:
                    steps.append((SIGNED_UP, span.first_seen))
    return found


def _steps(stated: Sequence[_Milestone]) -> list[tuple[str, int]]:
    """Activation only adds to what is known. The other two stages each undo the other."""
    activations = (ACTIVATED, _BY_EVENT)
    counted = precedence.prevailing(each for each in stated if each.stage != _BY_EVENT)
    return [
        *((ACTIVATED, each.at) for each in stated if each.stage in activations),
        *((each.stage, each.at) for each in counted if each.stage not in activations),
    ]
