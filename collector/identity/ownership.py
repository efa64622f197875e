"""Who owns each identifier, and when.

Following claims upwards ends at *roots*: identifiers that nobody claims. Ownership is settled in
terms of roots alone; `people.py` then decides which roots are one person.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from collector.identity.claims import Claim, Link
from collector.identity.identifiers import rank

# Before and after every real time, and still exact as a JSON number.
BEGINNING, FOREVER = -(2**53) + 1, 2**53 - 1
MAX_SUBJECTS = 50


class Turn(NamedTuple):
    since: int
    until: int
    root: str


class Meeting(NamedTuple):
    """Two roots that claimed one identifier in turn."""

    identifier: str
    at: int
    roots: tuple[str, str]


@dataclass
class Survey:
    """What the links say without their times."""

    shared: set[str]
    # The subjects whose claims on an identifier count.
    claimants: dict[str, set[str]] = field(default_factory=dict)
    # The one root of an identifier, or None if it is disputed and so depends on times. Here and in
    # `disputed`, a subject comes before what it claims.
    roots: dict[str, str | None] = field(default_factory=dict)

    @property
    def disputed(self) -> list[str]:
        return [identifier for identifier, root in self.roots.items() if root is None]


@dataclass
class Ownership:
    turns: dict[str, list[Turn]] = field(default_factory=dict)
    # For an identifier, the roots whose unverified claims on it were outranked.
    outranked: dict[str, set[str]] = field(default_factory=dict)
    meetings: list[Meeting] = field(default_factory=list)

    def root_at(self, identifier: str, at: int) -> str:
        turns = self.turns[identifier]
        return turns[bisect_right(turns, at, key=lambda turn: turn.since) - 1].root


def survey(
    identifiers: Iterable[str], links: Iterable[Link], known_shared: Collection[str] = ()
) -> Survey:
    subjects: dict[str, set[str]] = {identifier: set() for identifier in identifiers}
    for identifier, subject in links:
        subjects.setdefault(identifier, set()).add(subject)
        subjects.setdefault(subject, set())

    crowded = {key for key, claimants in subjects.items() if len(claimants) > MAX_SUBJECTS}
    found = Survey(shared=crowded.union(known_shared))
    # What its own kind claims, as a browser does its fingerprint, cannot claim that kind in turn.
    # Any other subject is stronger than what it claims, so the claims that count form no cycle.
    second = {key for key, own in subjects.items() if rank(key) in map(rank, own)}
    for identifier in sorted(subjects, key=lambda key: (rank(key), key in second, key)):
        claimants = found.claimants[identifier] = {
            subject
            for subject in subjects[identifier] - found.shared
            if identifier not in found.shared
            and not (subject in second and rank(subject) == rank(identifier))
        }
        roots = {found.roots[subject] for subject in claimants} or {identifier}
        found.roots[identifier] = roots.pop() if len(roots) == 1 else None
    return found


def settle(surveyed: Survey, claims: Iterable[Claim]) -> Ownership:
    """Only the claims on disputed identifiers are needed; any others are passed over."""
    claims_on = defaultdict(list)
    for claim in claims:
        if claim.subject in surveyed.claimants[claim.identifier]:
            claims_on[claim.identifier].append(claim)

    ownership = Ownership()
    for identifier, root in surveyed.roots.items():
        if root is None:
            _settle_dispute(ownership, identifier, sorted(claims_on[identifier]))
        else:
            ownership.turns[identifier] = [Turn(BEGINNING, FOREVER, root)]
    return ownership


def _settle_dispute(ownership: Ownership, identifier: str, claims: list[Claim]) -> None:
    verified = [claim for claim in claims if claim.verified]
    turns = ownership.turns[identifier] = []
    for claim in verified or claims:
        root = ownership.root_at(claim.subject, claim.at)
        if not turns:
            turns.append(Turn(BEGINNING, FOREVER, root))
        elif root != turns[-1].root:
            ownership.meetings.append(Meeting(identifier, claim.at, (turns[-1].root, root)))
            turns[-1] = turns[-1]._replace(until=claim.at)
            turns.append(Turn(claim.at, FOREVER, root))

    # An outranked claim takes nothing, yet may still show that claimant and owner are one person.
    for claim in claims if verified else ():
        root = ownership.root_at(claim.subject, claim.at)
        owner = ownership.root_at(identifier, claim.at)
        if not claim.verified and root != owner:
            ownership.outranked.setdefault(identifier, set()).add(root)
            ownership.meetings.append(Meeting(identifier, claim.at, (owner, root)))
