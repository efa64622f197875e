"""The journal: one small row a transaction, which says what a copy of the project must read anew.

A row holds no data, only where to look: events by their arrival, and people and accounts by keyed
hashes. So reading one twice does no harm, and erasure has nothing to remove from it.

Positions count 1, 2, 3 in the order in which rows became visible. SQLite's one writer takes the
next. On PostgreSQL a shared counter would make writers queue, so they leave the row `UNPLACED`, and
a reader places the rows that it can see before it reads (`following/entries.py`).
"""

import re
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

import orjson
from sqlalchemy import Connection, bindparam, func, insert, select

from collector import ids
from collector.project import Project
from collector.store.sql.constructs import is_sqlite
from collector.store.sql.database import before_commit
from collector.store.tables.journal import journal

UNPLACED = 0
# A reader takes whole rows, and this keeps its step short.
_MOST_PEOPLE = 1000
_HASH_BYTES = 10
_HASH = re.compile("[0-9a-f]{20}")

_row = insert(journal).values(project=bindparam("owner")).inline()
_last = select(func.max(journal.c.position)).where(journal.c.project == bindparam("owner"))
_insert_next = _row.values(position=func.coalesce(_last.scalar_subquery(), 0) + 1)
_insert_unplaced = _row.values(position=UNPLACED)


@dataclass
class Changes:
    # The arrivals of events that were stored, changed or deleted.
    events: list[range] = field(default_factory=list)
    people: set[str] = field(default_factory=set)
    # Keys, as `Project.person_id_for` hashes them. Those on the events above need not be listed.
    accounts: set[str] = field(default_factory=set)
    # Somebody was forgotten, so a copy must keep no outdated row either.
    forgot: bool = False
    # Any person or account may have changed.
    everyone: bool = False

    def add(self, other: "Changes") -> None:
        self.events += other.events
        self.people |= other.people
        self.accounts |= other.accounts
        self.forgot |= other.forgot
        self.everyone |= other.everyone

    def encoded(self) -> str:
        runs = [(run.start, len(run)) for run in self.events]
        fields = runs, _packed(self.people), _packed(self.accounts), +self.forgot, +self.everyone
        return orjson.dumps(fields).decode()

    @classmethod
    def decoded(cls, text: str) -> Self:
        runs, people, accounts, forgot, everyone = orjson.loads(text)
        events = [range(at, at + count * ids.ARRIVAL_STEP, ids.ARRIVAL_STEP) for at, count in runs]
        return cls(events, _unpacked(people), _unpacked(accounts), bool(forgot), bool(everyone))


def note(
    db: Connection,
    project: Project,
    *,
    events: Iterable[range] = (),
    people: Iterable[str] = (),
    accounts: Iterable[str] = (),
    forgot: bool = False,
    everyone: bool = False,
) -> None:
    """`accounts` are keys. All notes of a transaction are written together, as it ends."""
    changes = Changes(
        [*events], {*people}, {*map(project.person_id_for, accounts)}, forgot, everyone
    )
    if any(vars(changes).values()):
        pending = before_commit(db, (journal, project.number), lambda: _Pending(project.number))
        pending.changes.add(changes)


def runs_of(arrivals: Iterable[int]) -> list[range]:
    runs: list[range] = []
    for arrival in sorted(arrivals):
        first = runs.pop().start if runs and runs[-1].stop == arrival else arrival
        runs.append(range(first, arrival + ids.ARRIVAL_STEP, ids.ARRIVAL_STEP))
    return runs


class _Pending:
    def __init__(self, project: int) -> None:
        self._project, self.changes = project, Changes()

    def __call__(self, db: Connection) -> None:
        for part in self._parts():
            row = {"owner": self._project, "arrival": ids.arrivals(1)[0], "changes": part.encoded()}
            db.execute(_insert_next if is_sqlite(db) else _insert_unplaced, row)

    def _parts(self) -> Iterator[Changes]:
        people = self.changes.people
        while len(people) > _MOST_PEOPLE:
            yield Changes(people={people.pop() for _ in range(_MOST_PEOPLE)})
        yield self.changes


def _packed(hashes: Collection[str]) -> str:
    # A damaged row may hold any id, and must not fail the rebuild that mends it.
    return b64encode(bytes.fromhex("".join(filter(_HASH.fullmatch, hashes)))).decode()


def _unpacked(text: str) -> set[str]:
    return set(b64decode(text).hex(" ", _HASH_BYTES).split())
