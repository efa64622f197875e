"""Which roots are one person."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from collector.identity import clusters
from collector.identity.identifiers import kind_of, names_someone, rank
from collector.identity.ownership import Meeting, Ownership

# In one cluster of roots. See `clusters.py`.
MAX_MEETINGS = 500
# Of one root's verified e-mails, its other e-mails, and so on, only so many are compared.
MAX_NAMES = 50

Join = tuple[str, str]


class Name(NamedTuple):
    """A user id, e-mail or phone that a root has ever owned."""

    root: str
    verified: bool
    identifier: str


@dataclass(eq=False)
class Person:
    roots: set[str]
    # By kind.
    names: dict[str, set[str]] = field(default_factory=dict)
    verified_names: dict[str, set[str]] = field(default_factory=dict)

    def differs_from(self, other: "Person", apart_from: str | None = None) -> bool:
        """Unverified names of the kind `apart_from` tell nobody apart."""
        return bool(
            _telling_kinds(self.verified_names, other.verified_names)
            or _telling_kinds(self.names, other.names) - {apart_from}
        )


def _telling_kinds(first: dict[str, set[str]], second: dict[str, set[str]]) -> set[str]:
    return {kind for kind in first.keys() & second.keys() if first[kind].isdisjoint(second[kind])}


def group(ownership: Ownership, joins: Iterable[Join]) -> dict[str, Person]:
    """An operator's joins always hold, and apply to the first owner of either identifier."""
    owned = {(turn.root, key) for key, turns in ownership.turns.items() for turn in turns}
    alike = defaultdict(list)
    for root, key in sorted(owned):
        if names_someone(key):
            name = Name(root, key in ownership.verified, key)
            alike[root, name.verified, kind_of(key)].append(name)

    def first_root(identifier: str) -> str:
        return ownership.turns[identifier][0].root

    return group_roots(
        {root for root, _ in owned},
        [name for names in alike.values() for name in names[:MAX_NAMES]],
        clusters.counting(ownership.meetings, MAX_MEETINGS),
        [(first_root(first), first_root(second)) for first, second in joins],
    )


def group_roots(
    roots: Iterable[str], names: Iterable[Name], meetings: Iterable[Meeting], joins: Iterable[Join]
) -> dict[str, Person]:
    """Verified evidence is taken first and alone, so that no other can change what it decides."""
    people = {root: Person({root}) for root in roots}
    for join in joins:
        _unite(people, *(people[root] for root in join))

    names, meetings = list(names), sorted(meetings, key=_precedence)
    for verified in True, False:
        for name in (name for name in names if name.verified == verified):
            person = people[name.root]
            for known in (person.names, person.verified_names) if verified else (person.names,):
                known.setdefault(kind_of(name.identifier), set()).add(name.identifier)
        met = set()
        for meeting in meetings:
            if meeting.verified == verified and meeting.roots not in met:
                met.add(meeting.roots)
                first, second = (people[root] for root in meeting.roots)
                # To claim a root is to say that one has this address too.
                claimed = meeting.identifier in meeting.roots
                if not first.differs_from(second, kind_of(meeting.identifier) if claimed else None):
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
    for kind, names in smaller.verified_names.items():
        larger.verified_names.setdefault(kind, set()).update(names)
    people.update(dict.fromkeys(smaller.roots, larger))
