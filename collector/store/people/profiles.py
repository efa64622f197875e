"""A person as read: put together from the rows of their identifiers, so never out of date."""

from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass

from sqlalchemy import Connection

from collector.event import JsonObject
from collector.identity.identifiers import strength
from collector.identity.journey import Journey, journey_of, lasting
from collector.identity.ownership import BEGINNING
from collector.identity.traits import winners
from collector.project import Project
from collector.store.derived import horizon_of
from collector.store.identity import spans
from collector.store.identity.spans import Span
from collector.store.people import activity, milestones, stages, traits
from collector.store.people.activity import Activity


@dataclass
class Profile:
    id: str
    spans: list[Span]
    activity: Activity
    traits: JsonObject
    journey: Journey
    first_seen: int | None
    last_seen: int | None
    # The names of the traits that a secret key has set.
    verified_traits: Set[str] = frozenset()

    @property
    def identifiers(self) -> list[str]:
        return sorted({span.identifier for span in self.spans}, key=strength)

    @property
    def name(self) -> str | None:
        # A browser's `name` must not hide a backend's `first_name`.
        for keys in sorted(traits.NAME_PARTS, key=self.verified_traits.isdisjoint):
            parts: Iterable[object] = map(self.traits.get, keys)
            if name := " ".join(part for part in parts if isinstance(part, str)).strip():
                return name
        return None


def load(
    db: Connection, project: Project, ids: Collection[str], now: int, *, in_full: bool = True
) -> dict[str, Profile]:
    """Ids that are not in use are left out.

    Unless `in_full`, so are spans that tell nothing, and traits other than the name.
    """
    owned = spans.of_people(db, project, ids, telling=not in_full)
    active = activity.of_people(db, project, owned)
    stated = traits.stated_of(db, project, owned, in_full=in_full)
    steps = milestones.of_people(db, project, owned)
    rules = project.settings.journey_rules
    if (horizon := horizon_of(db, project)) != BEGINNING:
        for person, facts in stages.of_people(db, project, owned).items():
            steps[person] += lasting((fact[1:] for fact in facts), horizon, rules)

    found = {}
    for person, own in owned.items():
        seen = [span for span in own if span.has_events]
        last_active = max(span.last_active for span in own)
        found[person] = Profile(
            id=person,
            spans=own,
            activity=active[person],
            traits=winners(stated[person]),
            verified_traits={trait.name for trait in stated[person] if trait.verified},
            journey=journey_of(steps[person], active[person].human_days(), rules, now),
            # A clock that is a little fast is not corrected, but nobody was seen in the future.
            first_seen=min(now, *(span.first_seen for span in seen)) if seen else None,
            last_seen=None if last_active == BEGINNING else min(now, last_active),
        )
    return found
