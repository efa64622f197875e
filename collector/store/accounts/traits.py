"""Traits of accounts. Each subject's word is kept apart, so that it can go with them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection, select

from collector.event import Event, JsonObject
from collector.identity.traits import Trait, stated_in, winners
from collector.project import Project
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.sql.bulk import BulkInsert, last_of_each, take_new
from collector.store.sql.constructs import among
from collector.store.sql.precedence import is_later
from collector.store.tables.accounts import account_traits, accounts
from collector.store.trait_reader import TraitReader

_save = BulkInsert(account_traits, take_new, lambda stored, new: is_later(stored, new, "value"))
_reader = TraitReader(account_traits.c.key, ["name"])


class AccountTraits(Derived):
    TABLES = (account_traits,)

    def take(self, events: Sequence[Event]) -> None:
        stated = sorted(
            (event.accounts[0], event.subject or NOBODY, *trait)
            for event in events
            if event.account_traits and event.accounts
            for trait in stated_in(event, event.account_traits)
        )
        _save(self.db, self.project.number, last_of_each(stated, 3))

    def drop(self, stretch: Stretch) -> None:
        self._remove(account_traits, stretch.holds(account_traits.c.subject, account_traits.c.at))


def of_accounts(
    db: Connection, project: Project, keys: Mapping[str, Collection[str]]
) -> dict[str, JsonObject]:
    of_key, _ = _reader.read(db, project, keys)
    return {
        account: winners(trait for key in own for trait in of_key[key])
        for account, own in keys.items()
    }


def name_in(stated: JsonObject) -> str | None:
    name = stated.get("name")
    return name.strip() or None if isinstance(name, str) else None


def names(
    db: Connection, project: Project, wanted: Collection[str] | None = None
) -> dict[str, str]:
    """Of these accounts or else of all, those that have one."""
    own = account_traits.c
    query = select(accounts.c.account, own.name, own.verified, own.at, own.value).where(
        accounts.c.project == project.number,
        own.project == project.number,
        own.key == accounts.c.key,
        own.name == "name",
    )
    if wanted is not None:
        query = query.where(among(accounts.c.account, wanted))
    stated = defaultdict(list)
    for account, *trait in db.execute(query):
        stated[account].append(Trait(*trait))
    return {account: name for account, own in stated.items() if (name := name_in(winners(own)))}
