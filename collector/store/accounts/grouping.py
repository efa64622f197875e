"""Groups anew the keys that a change of links can reach."""

from collections.abc import Collection
from functools import partial

from sqlalchemy import Connection, bindparam, false, true

from collector.identity import accounts as rules
from collector.identity import clusters
from collector.identity.accounts import AccountLink
from collector.identity.identifiers import CUSTOMER, kind_of
from collector.project import Project
from collector.store import journal
from collector.store.sql.bulk import BulkInsert, Lookup, Query, rows_of
from collector.store.sql.constructs import among
from collector.store.tables.accounts import account_links as links
from collector.store.tables.accounts import accounts

_links = rows_of(links, *links.c[1:-1])
_between_others = {
    verified: [
        Query(
            _links.where(
                among(end),
                links.c.of_customer == false(),
                links.c.verified == true() if verified else true(),
            ).limit(bindparam("most"))
        )
        for end in (links.c.stronger, links.c.weaker)
    ]
    for verified in (True, False)
}
_first_of_a_customer = Query(
    _links.where(
        links.c.weaker == bindparam("key"),
        links.c.of_customer == true(),
        links.c.verified == bindparam("verified"),
    )
    .order_by(links.c.at, links.c.stronger)
    .limit(1)
)
_keys = Lookup(accounts.c.key)
_move = BulkInsert(accounts, lambda _, new: {"account": new.account})


def regroup(
    db: Connection, project: Project, changed: Collection[str], new: Collection[AccountLink]
) -> None:
    """A customer id is always an account of its own, so no change reaches past one."""
    seeds = {key for key in changed if kind_of(key) != CUSTOMER}
    if not seeds:
        return
    between_others = {link for link in new if kind_of(link.stronger) != CUSTOMER}
    cluster = clusters.gather(seeds, partial(_read, db, project), rules.MAX_LINKS, between_others)
    rows = _keys(db, project.number, cluster.keys)
    verified = {row[0] for row in rows if row[4]}
    # After a key's first link to a customer, no other can do anything.
    firsts = (
        AccountLink(*link)
        for key, *_ in rows
        for link in _first_of_a_customer.run(db, project.number, key=key, verified=key in verified)
    )
    wanted = rules.group_accounts([*cluster.ties, *firsts], verified)
    moved = [
        (key, wanted.get(key, key), *rest)
        for key, was, *rest in rows
        if was != wanted.get(key, key)
    ]
    _move(db, project.number, moved)
    # The journal has the others already.
    journal.note(db, project, accounts={row[0] for row in moved} - seeds)


def _read(
    db: Connection, project: Project, keys: Collection[str], verified: bool, most: int
) -> list[AccountLink]:
    ends = _between_others[verified]
    found = (end.run(db, project.number, keys=keys, most=most + 1) for end in ends)
    return [AccountLink(*row) for rows in found for row in rows]
