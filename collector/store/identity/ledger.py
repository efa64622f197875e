"""Spans as one transaction changes them."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import attrgetter

from sqlalchemy import Connection, bindparam, delete, select, update

from collector.project import Project
from collector.store import journal
from collector.store.identity.spans import PRESENT, Span, Standing, Timelines
from collector.store.sql.bulk import BulkInsert, take_new
from collector.store.sql.constructs import is_sqlite
from collector.store.tables.identity import spans

_insert = BulkInsert(spans)
_save = BulkInsert(spans, take_new)
_save_sightings = BulkInsert(
    spans,
    lambda _, new: {
        name: new[name] for name in ("first_seen", "last_seen", "last_active", "human")
    },
)
_in_project = spans.c.project == bindparam("owner")
_delete = delete(spans).where(
    _in_project, spans.c.identifier == bindparam("key"), spans.c.until == bindparam("end")
)
_following = _in_project & (spans.c.person == bindparam("old")) & (spans.c.root == bindparam("key"))
_hold_followers = select(spans.c.until).where(_following).with_for_update(nowait=True)
_move_followers = update(spans).where(_following).values(person=bindparam("new"))
_hold = {
    wait: PRESENT.query.order_by(spans.c.identifier).with_for_update(nowait=not wait)
    for wait in (True, False)
}


class Ledger(Timelines):
    """Locks what it reads, makes what is missing, and writes each changed span once.

    On PostgreSQL, the lock on an identifier's present span guards its timeline, the claims on it
    and by it, and its meetings. That of a root also guards its person.
    """

    def __init__(self, db: Connection, project: Project) -> None:
        super().__init__(db, project)
        # Never seen before this transaction, so nobody knows the ids that were made for them.
        self.fresh: set[str] = set()
        self._unwritten: set[str] = set()
        # By identifier and end: what is stored, and what is to be.
        self._changes: dict[tuple[str, int], tuple[Span | None, Span | None]] = {}

    def load(self, identifiers: Collection[str]) -> None:
        unread = {identifier for identifier in identifiers if identifier not in self._known}
        if is_sqlite(self._db) or not unread:
            super().load(unread)
        else:
            # Only the first locks are in order. A wait for later ones could deadlock, so a busy
            # row restarts the transaction.
            given = {"owner": self._project.number, "keys": unread}
            for row in self._db.execute(_hold[not self._known], given):
                self._known[row[0]] = [Span(*row)]
        for key in unread.difference(self._known):
            self._known[key] = [self._unseen(key)]
            self.fresh.add(key)
            self._unwritten.add(key)

    def replace(self, old: Sequence[Span], new: Sequence[Span]) -> None:
        """Both cover the same stretch of one identifier, in order."""
        identifier = old[0].identifier
        known = self._known[identifier]
        start = bisect_right(known, old[0].since, key=attrgetter("until"))
        known[start : start + len(old)] = new
        if identifier not in self._unwritten:
            changes = self._changes
            for span in old:
                key = identifier, span.until
                changes[key] = changes.get(key, (span,))[0], None
            for span in new:
                key = identifier, span.until
                changes[key] = changes.get(key, (None,))[0], span

    def write(self) -> None:
        db, number = self._db, self._project.number
        # Of two writers who make one identifier, the second fails here and is run again.
        _insert(db, number, [span for key in self._unwritten for span in self._known[key]])
        changed: list[Span] = []
        resighted: list[Span] = []
        gone = []
        for stored, span in self._changes.values():
            if span is None and stored is not None:
                gone.append({"owner": number, "key": stored.identifier, "end": stored.until})
            elif span is not None and span != stored:
                (resighted if stored and stored.ownership == span.ownership else changed).append(
                    span
                )
        if gone:
            db.execute(_delete, gone)
        _save(db, number, changed)
        _save_sightings(db, number, resighted)
        journal.note(db, self._project, people=self._people_changed())
        self._unwritten.clear()
        self._changes.clear()

    def _people_changed(self) -> Iterator[str]:
        """Those who gain or lose a span. Being seen, or being a new lone visitor, is no change."""
        for key in self._unwritten:
            yield from (s.person for s in self._known[key] if s.standing != Standing.ALONE)
        for stored, span in self._changes.values():
            if not (stored and span and stored.ownership == span.ownership):
                yield from (each.person for each in (stored, span) if each)

    def move(self, people: Mapping[str, str]) -> None:
        """Gives these roots other people, with all that follows them."""
        self.write()
        for root, person in people.items():
            old = self.present(root).person
            given = {"owner": self._project.number, "key": root, "old": old}
            if not is_sqlite(self._db):
                self._db.execute(_hold_followers, given)
            self._db.execute(_move_followers, given | {"new": person})
            journal.note(self._db, self._project, people=(old, person))
        for known in self._known.values() if people else ():
            known[:] = (s._replace(person=people[s.root]) if s.root in people else s for s in known)
