"""Functions whose successors take other arguments or give other results."""

from collections.abc import Collection

from sqlalchemy import Connection

from collector import times
from collector.event import JsonObject
from collector.identity.ownership import BEGINNING
from collector.identity.traits import winners
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.dialects import alias_users
from collector.store.identity import marks
from collector.store.identity.spans import Spans
from collector.store.people import customers, traits
from collector.store.sql.paging import Page


def list_accounts(
    db: Connection, project: Project, limit: int, cursor: str | None = None, q: str | None = None
) -> Page[customers.Customer]:
    wanted = customers.AccountFilter(q=q)
    return customers.list_accounts(db, project, wanted, times.now(), limit, cursor)


def billing_histories(
    db: Connection, project: Project, keys: Collection[str]
) -> dict[str, list[accounts.BillingChange]]:
    return {each.key: each.billing_history for each in accounts.load(db, project, [*keys])}


def users_of(db: Connection, project: Project, aliases: Collection[str]) -> dict[str, str]:
    found = alias_users.pointers_of(db, project, aliases)
    return {alias: pointer.user_id for alias, pointer in found.items()}


def traits_of_people(db: Connection, project: Project, owned: Spans) -> dict[str, JsonObject]:
    return {id_: winners(own) for id_, own in traits.stated_of(db, project, owned).items()}


def mark(db: Connection, project: Project, ids: Collection[str], *, quiet: bool) -> None:
    marks.mark(db, project, dict.fromkeys(ids, None if quiet else BEGINNING))
