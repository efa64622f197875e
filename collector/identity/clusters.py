"""Finds what hangs together, with a bound, so that no web of ties makes the next one dearer.

The ties of a cluster that is too large count for nothing. Verified ties are measured by themselves,
so a public key cannot spoil them by adding its own.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar


class Tie(Protocol):
    @property
    def verified(self) -> bool: ...

    @property
    def ends(self) -> tuple[str, str]: ...


T = TypeVar("T", bound=Tie)

# Given some keys, whether only verified ties are wanted, and a number: all such ties at those keys,
# or else more than that number of them.
Reader = Callable[[Collection[str], bool, int], Iterable[T]]


@dataclass
class Cluster(Generic[T]):
    keys: set[str] = field(default_factory=set)
    ties: set[T] = field(default_factory=set)


def gather(
    seeds: Iterable[str], read: Reader[T], most_ties: int, new: Collection[T] = ()
) -> Cluster[T]:
    """The ties that count around the seeds, and their keys.

    Where `new` ties have made a cluster too large, the keys of its former parts are included.
    """
    pending, read = set(seeds), _remembering(read)
    together = _explore(pending, read, most_ties, verified=False)
    if len(together.ties) <= most_ties:
        return together

    for verified in False, True:
        ends = {key for tie in new if tie.verified or not verified for key in tie.ends}
        while ends:
            former = _explore({ends.pop()}, read, most_ties, verified=verified, without=new)
            ends -= former.keys
            if len(former.ties) <= most_ties:
                pending |= former.keys

    found: Cluster[T] = Cluster()
    crowded: dict[bool, set[str]] = {False: set(), True: set()}
    for key in pending:
        for verified in False, True:
            if key not in found.keys and key not in crowded[verified]:
                cluster = _explore({key}, read, most_ties, verified=verified)
                if len(cluster.ties) > most_ties:
                    crowded[verified] |= cluster.keys
                else:
                    found.keys |= cluster.keys
                    found.ties |= cluster.ties
        found.keys.add(key)
    return found


def counting(ties: Iterable[T], most_ties: int) -> set[T]:
    """Those of all ties that count."""
    at_key = defaultdict(list)
    for tie in ties:
        for key in tie.ends:
            at_key[key].append(tie)

    def read(keys: Collection[str], verified: bool, _most: int) -> Iterable[T]:
        return (tie for key in keys for tie in at_key[key] if tie.verified or not verified)

    return gather(at_key, read, most_ties).ties


def _remembering(read: Reader[T]) -> Reader[T]:
    """A cluster that is too large is walked several times, and read once."""
    known: dict[str, list[T]] = {}

    def remembered(keys: Collection[str], verified: bool, most: int) -> Iterable[T]:
        unread = {key for key in keys if key not in known}
        found = list(read(unread, verified, most)) if unread else []
        old = [t for key in keys for t in known.get(key, ()) if t.verified or not verified]
        if len(found) <= most and not verified:
            known.update((key, []) for key in unread)
            for tie in set(found):
                for key in unread.intersection(tie.ends):
                    known[key].append(tie)
        return found + old

    return remembered


def _explore(
    start: set[str], read: Reader[T], most_ties: int, *, verified: bool, without: Collection[T] = ()
) -> Cluster[T]:
    cluster: Cluster[T] = Cluster(set(start))
    frontier = start
    while frontier and len(cluster.ties) <= most_ties:
        ties = {t for t in read(frontier, verified, most_ties + len(without)) if t not in without}
        frontier = {key for tie in ties for key in tie.ends} - cluster.keys
        cluster.ties |= ties
        cluster.keys |= frontier
    return cluster
