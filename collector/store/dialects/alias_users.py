"""Which Permutive user each alias stands for."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from collector.identity.identifiers import VISITOR, key_of, value_of
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import among
from collector.store.tables.dialects import alias_users

_subjects = Lookup(alias_users.c.alias, alias_users.c.alias, alias_users.c.subject)
_save = BulkInsert(
    alias_users,
    lambda _, new: {"subject": new.subject},
    lambda stored, new: stored.subject != new.subject,
)


class AliasUser(NamedTuple):
    # A key such as `alias:crm:7`.
    alias: str
    tag: str
    user_id: str

    @property
    def id(self) -> str:
        return value_of(self.alias)[len(self.tag) + 1 :]


def users_of(db: Connection, project: Project, aliases: Collection[str]) -> dict[str, str]:
    return {alias: value_of(subject) for alias, subject in _subjects(db, project.number, aliases)}


def aliases_of(db: Connection, project: Project, user_id: str) -> list[AliasUser]:
    query = select(alias_users.c.alias, alias_users.c.tag).where(
        alias_users.c.project == project.number, alias_users.c.subject == key_of(VISITOR, user_id)
    )
    return sorted(AliasUser(alias, tag, user_id) for alias, tag in db.execute(query))


def point(db: Connection, project: Project, pointers: Iterable[AliasUser]) -> None:
    """Of several for one alias, the last counts."""
    rows = {alias: (alias, tag, key_of(VISITOR, user_id)) for alias, tag, user_id in pointers}
    _save(db, project.number, rows.values())


def forget(db: Connection, project: Project, identifiers: Collection[str]) -> None:
    for column in alias_users.c.alias, alias_users.c.subject:
        theirs = among(column, identifiers)
        db.execute(delete(alias_users).where(alias_users.c.project == project.number, theirs))
