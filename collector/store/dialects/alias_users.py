"""Which Permutive user each alias stands for."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from collector.identity.identifiers import VISITOR, key_of, value_of
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, Lookup, take_new
from collector.store.sql.constructs import among
from collector.store.sql.precedence import is_not_outranked
from collector.store.tables.dialects import alias_users

_pointers = Lookup(alias_users.c.alias)
_save = BulkInsert(
    alias_users,
    take_new,
    lambda stored, new: (
        is_not_outranked(stored, new)
        & ((stored.subject != new.subject) | (stored.verified != new.verified))
    ),
)


class AliasUser(NamedTuple):
    # A key such as `alias:crm:7`.
    alias: str
    tag: str
    user_id: str
    verified: bool = False

    @property
    def id(self) -> str:
        return value_of(self.alias)[len(self.tag) + 1 :]


def pointers_of(db: Connection, project: Project, aliases: Collection[str]) -> dict[str, AliasUser]:
    rows = _pointers(db, project.number, aliases)
    return {alias: AliasUser(alias, tag, value_of(key), spoken) for alias, tag, key, spoken in rows}


def aliases_of(db: Connection, project: Project, user_id: str) -> list[AliasUser]:
    query = select(alias_users.c.alias, alias_users.c.tag).where(
        alias_users.c.project == project.number, alias_users.c.subject == key_of(VISITOR, user_id)
    )
    return sorted(AliasUser(alias, tag, user_id) for alias, tag in db.execute(query))


def point(db: Connection, project: Project, pointers: Iterable[AliasUser]) -> None:
    """Of several for one alias, the last counts."""
    rows = {p.alias: (p.alias, p.tag, key_of(VISITOR, p.user_id), p.verified) for p in pointers}
    _save(db, project.number, rows.values())


def forget(db: Connection, project: Project, identifiers: Collection[str]) -> None:
    for column in alias_users.c.alias, alias_users.c.subject:
        theirs = among(column, identifiers)
        db.execute(delete(alias_users).where(alias_users.c.project == project.number, theirs))
