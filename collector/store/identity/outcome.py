"""Groups anew the roots that a change of owners has touched, and gives each person an id."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial

from sqlalchemy import Connection, bindparam

from collector.identity import clusters
from collector.identity import people as rules
from collector.identity.identifiers import NAMING_KINDS, key_of, kind_of, names_someone, strength
from collector.identity.ownership import BEGINNING, Meeting
from collector.identity.people import Join, Name, Person
from collector.project import Project
from collector.store.identity import meetings
from collector.store.identity.ledger import Ledger
from collector.store.identity.spans import Span, Timelines
from collector.store.sql.bulk import BulkInsert, Lookup, Query, keep_stored, rows_of
from collector.store.tables.identity import corrections, former_ids, spans

_standing_joins = Query(
    rows_of(corrections, corrections.c.first, corrections.c.second).where(
        corrections.c.type == "join", corrections.c.withdrawn_at.is_(None)
    )
)
_next_name = Query(
    rows_of(spans, spans.c.identifier)
    .where(
        *(spans.c[name] == bindparam(name) for name in ("person", "root", "verified")),
        spans.c.identifier > bindparam("after"),
    )
    .order_by(spans.c.identifier)
    .limit(1)
)
_made_for = Lookup(former_ids.c.id, former_ids.c.identifier)
_remember = BulkInsert(former_ids, keep_stored)


def standing_joins(db: Connection, project: Project) -> list[Join]:
    return [(first, second) for first, second in _standing_joins.run(db, project.number)]


class Upheaval:
    """What settling the owners has changed, as far as it bears on people."""

    def __init__(self, db: Connection, project: Project, ledger: Ledger) -> None:
        self.db, self.project, self.ledger = db, project, ledger
        # Those that may be of another person now. Some may be roots no longer.
        self.roots: set[str] = set()
        self.new_meetings: set[Meeting] = set()
        # Identifiers that have left the person who goes by the id that was made for them.
        self.unseated: set[str] = set()
        # Those whose events have changed.
        self.people: set[str] = set()

    @cached_property
    def joins(self) -> list[Join]:
        return standing_joins(self.db, self.project)

    def reflagged(self, before: Span, timeline: list[Span], after: Span, *, doubted: bool) -> None:
        if before.identifier in self.ledger.fresh and not doubted:
            return
        if doubted or (before.verified != after.verified and names_someone(before.identifier)):
            self.roots.update(span.root for span in timeline)
        if before.standing != after.standing:
            self.people.update(span.person for span in timeline if span.has_events)

    def respanned(self, old: Sequence[Span], new: Sequence[Span]) -> None:
        key, fresh = old[0].identifier, old[0].identifier in self.ledger.fresh
        gists = (
            {(s.person, *s.sightings) for s in own if s.has_events or s.root == key}
            for own in (old, new)
        )
        before, after = gists
        self.people.update(gist[0] for gist in (after if fresh else before ^ after))
        if fresh or old[0].since != BEGINNING or old[0].root == new[0].root:
            return
        if old[0].person == self.project.person_id_for(key):
            self.unseated.add(key)
            _remember(self.db, self.project.number, [(old[0].person, key)])
        if (key in self.unseated and names_someone(key)) or any(key in j for j in self.joins):
            self.roots.update((old[0].root, new[0].root))

    def renamed(self, roots: Iterable[str]) -> None:
        """These have gained or lost a name, perhaps."""
        self.roots.update(root for root in roots if root not in self.ledger.fresh)

    def met(self, gone: set[Meeting], new: set[Meeting]) -> None:
        self.new_meetings = new
        self.roots.update(root for meeting in gone | new for root in meeting.roots)


def regroup(upheaval: Upheaval) -> set[str]:
    """Returns the ids, old and new, of the people who changed."""
    db, project, ledger = upheaval.db, upheaval.project, upheaval.ledger
    ledger.load(upheaval.roots)
    seeds = {key for key in upheaval.roots if ledger.present(key).root == key}
    if not seeds:
        return upheaval.people
    cluster, joins = _cluster_around(upheaval, seeds)
    compared = {root for ends in (*(tie.roots for tie in cluster.ties), *joins) for root in ends}
    names = [name for root in compared for name in _names_of(db, project, ledger.present(root))]
    wanted = _ids_for(upheaval, rules.group_roots(cluster.keys, names, cluster.ties, joins))

    moved = {
        root: person for root, person in wanted.items() if person != ledger.present(root).person
    }
    former = {(ledger.present(root).person, root) for root in moved if root not in ledger.fresh}
    _remember(
        db, project.number, [row for row in former if row[0] == project.person_id_for(row[1])]
    )
    ledger.move(moved)
    return upheaval.people.union(moved.values(), (person for person, _ in former))


def _cluster_around(
    upheaval: Upheaval, seeds: set[str]
) -> tuple[clusters.Cluster[Meeting], list[Join]]:
    """With the operator's joins in it, each as two roots."""
    ledger = upheaval.ledger

    def read(roots: Collection[str], verified: bool, most: int) -> list[Meeting]:
        # Locked first, so that no other writer is adding a meeting of theirs.
        ledger.load(roots)
        return meetings.of_roots(upheaval.db, upheaval.project, roots, verified, most)

    gather = partial(clusters.gather, read=read, most_ties=rules.MAX_MEETINGS)
    joins = list(_joined_roots(upheaval))
    while True:
        cluster = gather(seeds, new=upheaval.new_meetings)
        inside = [join for join in joins if not cluster.keys.isdisjoint(join)]
        if not (partners := {root for join in inside for root in join} - cluster.keys):
            return cluster, inside
        seeds = seeds | partners


def _joined_roots(upheaval: Upheaval) -> Iterator[Join]:
    """Read without locks, since most joins have no bearing on the change."""
    timelines = Timelines(upheaval.db, upheaval.project)
    timelines.load({key for join in upheaval.joins for key in join})
    for first, second in upheaval.joins:
        if first in timelines and second in timelines:
            yield timelines.at(first, BEGINNING).root, timelines.at(second, BEGINNING).root


def _names_of(db: Connection, project: Project, root: Span) -> Iterator[Name]:
    """Hops from name to name along the index, past the countless turns that one may have."""
    for verified in (True, False) if names_someone(root.identifier) else ():
        given = {"person": root.person, "root": root.identifier, "verified": verified}
        after = key_of(min(NAMING_KINDS), "")
        counts: dict[str, int] = defaultdict(int)
        while (rows := _next_name.run(db, project.number, **given, after=after)) and names_someone(
            after := rows[0][0]
        ):
            yield Name(root.identifier, verified, after)
            counts[kind_of(after)] += 1
            if counts[kind_of(after)] == rules.MAX_NAMES:
                # The character after the colon.
                after = f"{kind_of(after)};"


def _ids_for(upheaval: Upheaval, people: dict[str, Person]) -> dict[str, str]:
    """Each root's person id. An id in use is kept, but a browser's gives way to a name's."""
    project, ledger = upheaval.project, upheaval.ledger
    had = {root: ledger.present(root).person for root in people}
    in_use = {had[root] for root in people if root not in ledger.fresh}
    in_use.update(map(project.person_id_for, upheaval.unseated))
    borrowed = in_use.difference(map(project.person_id_for, people))
    names = [row[0] for row in _made_for(upheaval.db, project.number, borrowed)]

    candidates = defaultdict(list)
    for key in {*people, *filter(names_someone, names)}:
        first, own_id = ledger.at(key, BEGINNING), project.person_id_for(key)
        if person := people.get(first.root):
            # The strongest root tends to have the most followers, who would all be rewritten.
            changes = own_id != had[min(person.roots, key=strength)]
            merit = not names_someone(key), own_id not in in_use, not first.verified, changes
            candidates[person].append((merit, strength(key), own_id))
    chosen = {person: min(ranked)[-1] for person, ranked in candidates.items()}
    return {root: chosen[person] for root, person in people.items()}
