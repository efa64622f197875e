"""Reads the traits of many people or accounts at once, within a bound on memory.

A public key can add traits without end. When too many come together, whoever has a great deal is
given the verified ones and a few small others. One who is read alone is always given all.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Column, Connection, func, select

from collector.identity.traits import Trait
from collector.project import Project
from collector.store.sql.bulk import Lookup, Query, rows_of
from collector.store.sql.constructs import among

# In characters. A trait also weighs what Python needs to hold it.
MOST_TOGETHER, MOST_OF_ONE, _OF_A_TRAIT = 8_000_000, 32_000, 100
_FEW, _SMALL = 50, 500


class TraitReader:
    def __init__(self, key: Column[str], names: Collection[str]) -> None:
        """`key` says whose a row is. Of the few, those with one of the `names` come first."""
        own = key.table.c
        columns, size = (key, own.name, own.verified, own.at, own.value), func.length(own.value)
        self._key, self._all = key, Lookup(key, *columns)
        self._verified = Lookup(key, *columns, where=own.verified)
        weight = func.sum(size + func.length(own.name) + _OF_A_TRAIT).label("weight")
        unverified = rows_of(key.table, key, weight).where(among(key), ~own.verified)
        self._weights = Query(unverified.group_by(key))
        self._few = (
            select(*columns)
            .where(~own.verified, size <= _SMALL)
            .order_by(own.name.not_in(names), size, own.name, key)
            .limit(_FEW)
        )

    def read(
        self, db: Connection, project: Project, keys: Mapping[str, Collection[str]]
    ) -> tuple[dict[str, list[Trait]], set[str]]:
        """`keys` holds each owner's. Gives the traits by key, and the owners who were cut."""
        cut = self._too_heavy(db, project, keys) if len(keys) > 1 else set()
        whole = {key for owner in keys.keys() - cut for key in keys[owner]}
        rows: list[Any] = [*self._all(db, project.number, whole)]
        for owner in cut:
            theirs = {*keys[owner]} - whole
            rows += self._verified(db, project.number, theirs)
            of_project = self._key.table.c.project == project.number
            rows += db.execute(self._few.where(of_project, among(self._key, theirs)))
        found = defaultdict(list)
        for key, *trait in rows:
            found[key].append(Trait(*trait))
        return found, cut

    def _too_heavy(
        self, db: Connection, project: Project, keys: Mapping[str, Collection[str]]
    ) -> set[str]:
        every = {key for own in keys.values() for key in own}
        weights = Counter(dict(self._weights.run(db, project.number, keys=every)))
        if weights.total() <= MOST_TOGETHER:
            return set()
        return {owner for owner, own in keys.items() if sum(weights[k] for k in own) > MOST_OF_ONE}
