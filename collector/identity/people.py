"""Which roots are one person."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from collector.identity.identifiers import NAMING_KINDS, kind_of, names_someone, rank
from collector.identity.ownership import Meeting, Ownership

Join = tuple[str, str]


@dataclass(eq=False)
class Person:
    roots: set[str]
    # The user ids, e-mails and phones that the person ever owned, by kind.
    names: dict[str, set[str]] = field(default_factory=dict)

    def differs_from(self, other: "Person") -> bool:
        return any(
            self.names[kind].isdisjoint(other.names[kind])
            for kind in NAMING_KINDS
            if kind in self.names and kind in other.names
        )


def group(ownership: Ownership, joins: Iterable[Join]) -> dict[str, Person]:
    """An operator's joins always hold, and apply to the first owner of either identifier."""
    people: dict[str, Person] = {}
    for identifier, turns in ownership.turns.items():
        for turn in turns:
            if turn.root not in people:
                people[turn.root] = Person({turn.root})
            if names_someone(identifier):
                people[turn.root].names.setdefault(kind_of(identifier), set()).add(identifier)

    for join in joins:
        _unite(people, *(people[ownership.turns[identifier][0].root] for identifier in join))

    met = set()
    for meeting in sorted(ownership.meetings, key=_precedence):
        # Only a pair's first meeting counts, so that repeating a claim can change nothing.
        if (pair := frozenset(meeting.roots)) not in met:
            met.add(pair)
            first, second = (people[root] for root in meeting.roots)
            if not first.differs_from(second):
                _unite(people, first, second)
    return people


def _precedence(meeting: Meeting) -> tuple[int, int, Meeting]:
    return rank(meeting.identifier), meeting.at, meeting


def _unite(people: dict[str, Person], first: Person, second: Person) -> None:
    if first is second:
        return
    smaller, larger = sorted((first, second), key=lambda person: len(person.roots))
    larger.roots |= smaller.roots
    for kind, names in smaller.names.items():
        larger.names.setdefault(kind, set()).update(names)
    people.update(dict.fromkeys(smaller.roots, larger))
