"""Who owns each identifier, and when.

Following claims upwards ends at *roots*: identifiers that nobody claims. Ownership is settled in
terms of roots alone; `people.py` then decides which roots are one person.

The first functions each decide one identifier, and the store runs them on what a change can reach.
`survey` and `settle` run them on everything.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from collector import precedence
from collector.identity.claims import Claim, Link, weightiest
from collector.identity.identifiers import ALIAS, kind_of, rank

# Before and after every real time, and still exact as a JSON number.
BEGINNING, FOREVER = -(2**53) + 1, 2**53 - 1
MAX_SUBJECTS = 50


class Turn(NamedTuple):
    since: int
    until: int
    root: str


class Meeting(NamedTuple):
    """Two roots that claimed one identifier, and the first time that one followed the other."""

    identifier: str
    at: int
    # In order of their values.
    roots: tuple[str, str]
    # Both claims were.
    verified: bool = False

    @property
    def ends(self) -> tuple[str, str]:
        return self.roots

    @property
    def key(self) -> tuple[str, bool, tuple[str, str]]:
        return self.identifier, self.verified, self.roots


class Status(NamedTuple):
    """What the links say of an identifier, without their times."""

    # It is at either end of a verified link. Then only verified claims on it count.
    verified: bool = False
    shared: bool = False
    # Its own kind claims it, as a browser does its fingerprint.
    second: bool = False


def status_of(identifier: str, subjects: Collection[str], *, verified: bool) -> Status:
    """`subjects` are those whose links on it prevail."""
    if len(subjects) > MAX_SUBJECTS:
        return Status(verified, shared=True)
    return Status(verified, second=rank(identifier) in map(rank, subjects))


def may_claim(subject: str, status: Status, identifier: str) -> bool:
    # Any other subject is stronger than what it claims, so the claims that count form no cycle.
    return not status.shared and not (status.second and rank(subject) == rank(identifier))


def order_of(identifier: str, status: Status) -> tuple[int, bool]:
    """Sorts a subject before what it may claim."""
    return rank(identifier), status.second


def take_turns(
    identifier: str, steps: Iterable[tuple[int, str]], *, verified: bool
) -> tuple[list[Turn], list[Meeting]]:
    """`steps` has the time and the root of each claim that counts."""
    starts: list[tuple[int, str]] = []
    met, last = [], None
    for at, root in sorted(steps):
        if last is None:
            starts.append((BEGINNING, root))
        elif root != last:
            met.append((at, last, root))
            # Of several claims in one millisecond, only the last gets a turn.
            if starts[-1][0] == at:
                starts.pop()
            if starts[-1][1] != root:
                starts.append((at, root))
        last = root
    starts = starts or [(BEGINNING, identifier)]
    ends = [*(since for since, _ in starts[1:]), FOREVER]
    turns = [Turn(since, until, root) for (since, root), until in zip(starts, ends, strict=True)]
    return turns, meetings_of(identifier, met, verified=verified)


def meetings_of(
    identifier: str, met: Iterable[tuple[int, str, str]], *, verified: bool
) -> list[Meeting]:
    """Only a pair's first meeting counts, so that repeating a claim can change nothing."""
    first: dict[tuple[str, str], int] = {}
    for at, one, other in sorted(met):
        # No rule joins two user ids.
        if one != other and (rank(one) or rank(other)):
            first.setdefault((min(one, other), max(one, other)), at)
    return [Meeting(identifier, at, roots, verified) for roots, at in first.items()]


def outranked_may_join(identifier: str, status: Status, outranked: int, *, strict: bool) -> bool:
    """An outranked claim takes nothing, yet may show that claimant and owner are one person."""
    # An alias can be guessed, and a strict project takes no name on a browser's word.
    guessed = strict and kind_of(identifier) == ALIAS
    return status.verified and not status.shared and not guessed and outranked <= MAX_SUBJECTS


@dataclass
class Survey:
    """What the links say without their times."""

    statuses: dict[str, Status] = field(default_factory=dict)
    # The subjects whose claims on an identifier count.
    claimants: dict[str, set[str]] = field(default_factory=dict)
    # The subjects whose links on an identifier are outranked.
    outranked: dict[str, set[str]] = field(default_factory=dict)
    # The one root of an identifier, or None if it is disputed and so depends on times. Here and in
    # `disputed`, a subject comes before what it claims.
    roots: dict[str, str | None] = field(default_factory=dict)

    @property
    def disputed(self) -> list[str]:
        return [identifier for identifier, root in self.roots.items() if root is None]


@dataclass
class Ownership:
    turns: dict[str, list[Turn]] = field(default_factory=dict)
    verified: set[str] = field(default_factory=set)
    meetings: list[Meeting] = field(default_factory=list)

    def root_at(self, identifier: str, at: int) -> str:
        turns = self.turns[identifier]
        return turns[bisect_right(turns, at, key=lambda turn: turn.since) - 1].root


def survey(
    identifiers: Iterable[str], links: Iterable[Link], *, verified: Collection[Link] = ()
) -> Survey:
    """`verified` are those of the links that have a verified claim."""
    spoken_for = {key for link in verified for key in link}
    found = Survey()
    subjects: dict[str, set[str]] = {identifier: set() for identifier in identifiers}
    for link in links:
        subjects.setdefault(link.subject, set())
        prevails = link in verified or link.identifier not in spoken_for
        tier = subjects if prevails else found.outranked
        tier.setdefault(link.identifier, set()).add(link.subject)

    statuses = found.statuses
    for identifier, own in subjects.items():
        statuses[identifier] = status_of(identifier, own, verified=identifier in spoken_for)
    for identifier in sorted(subjects, key=lambda key: (order_of(key, statuses[key]), key)):
        claimants = found.claimants[identifier] = {
            subject
            for subject in subjects[identifier]
            if not statuses[identifier].shared and may_claim(subject, statuses[subject], identifier)
        }
        roots = {found.roots[subject] for subject in claimants} or {identifier}
        found.roots[identifier] = roots.pop() if len(roots) == 1 else None
    return found


def settle(surveyed: Survey, claims: Iterable[Claim], *, strict: bool = False) -> Ownership:
    """Needs all claims on disputed identifiers, and the first claim of each outranked link."""
    claims_on = defaultdict(list)
    for claim in claims:
        claims_on[claim.identifier].append(claim)

    ownership = Ownership()
    for identifier, root in surveyed.roots.items():
        verified, claimants = surveyed.statuses[identifier].verified, surveyed.claimants[identifier]
        if verified:
            ownership.verified.add(identifier)
        if root is not None:
            ownership.turns[identifier] = [Turn(BEGINNING, FOREVER, root)]
            continue
        own = precedence.prevailing(c for c in claims_on[identifier] if c.subject in claimants)
        steps = ((claim.at, ownership.root_at(claim.subject, claim.at)) for claim in own)
        ownership.turns[identifier], meetings = take_turns(identifier, steps, verified=verified)
        ownership.meetings += meetings

    for identifier, subjects in surveyed.outranked.items():
        status = surveyed.statuses[identifier]
        if outranked_may_join(identifier, status, len(subjects), strict=strict):
            met = (
                (at, ownership.root_at(identifier, at), ownership.root_at(subject, at))
                for _, at, subject, *_ in weightiest(claims_on[identifier]).values()
                if subject in subjects
                and may_claim(subject, surveyed.statuses[subject], identifier)
            )
            ownership.meetings += meetings_of(identifier, met, verified=False)
    return ownership
