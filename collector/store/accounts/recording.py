"""What events say about accounts."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import TypeVar

from sqlalchemy import Connection

from collector.event import Event
from collector.identity.accounts import AccountLink, group_accounts
from collector.project import Project
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup, keep_stored
from collector.store.sql.constructs import greatest, least
from collector.store.tables.accounts import account_links, accounts, billing, memberships

K = TypeVar("K", bound=Hashable)

_save_keys = BulkInsert(
    accounts,
    lambda stored, new: {
        "first_seen": least(stored.first_seen, new.first_seen),
        "last_seen": greatest(stored.last_seen, new.last_seen),
    },
)
_move_keys = BulkInsert(accounts, lambda _, new: {"account": new.account})
_save_members = BulkInsert(
    memberships,
    lambda stored, new: {
        "first_at": least(stored.first_at, new.first_at),
        "last_at": greatest(stored.last_at, new.last_at),
    },
)
_save_links = BulkInsert(account_links, lambda stored, new: {"at": least(stored.at, new.at)})
_insert_billing = BulkInsert(billing, keep_stored)
_keys = Lookup(accounts.c.key)
_links_from = Lookup(account_links.c.stronger)
_links_to = Lookup(account_links.c.weaker)


def record(db: Connection, project: Project, events: Iterable[Event]) -> None:
    named = [event for event in events if event.accounts]
    if not named:
        return
    news = _new_links(db, project, named)
    if news:
        locks.hold_topic(db, project.number, "accounts")
    seen = _extents((key, event.occurred_at) for event in named for key in event.accounts)
    _save_keys(db, project.number, [(key, key, *extent) for key, extent in seen.items()])
    if news:
        _save_links(db, project.number, news)
        _regroup(db, project, {link.stronger for link in news})

    record_members(db, project, named)
    bills = [event for event in named if event.type == "billing"]
    _insert_billing(
        db, project.number, [(e.accounts[0], e.id, e.occurred_at, e.name) for e in bills]
    )


def record_members(db: Connection, project: Project, events: Iterable[Event]) -> None:
    members = _extents(
        ((event.accounts[0], event.identifiers[0]), event.occurred_at)
        for event in events
        if event.accounts and event.identifiers
    )
    _save_members(db, project.number, [(*key, *extent) for key, extent in members.items()])


def _extents(sightings: Iterable[tuple[K, int]]) -> dict[K, tuple[int, int]]:
    found: dict[K, tuple[int, int]] = {}
    for key, at in sightings:
        first, last = found.get(key, (at, at))
        found[key] = min(first, at), max(last, at)
    return found


def _new_links(db: Connection, project: Project, events: Sequence[Event]) -> list[AccountLink]:
    """Links that are unknown, or earlier than known."""
    stated = _extents(
        ((event.accounts[place], weaker), event.occurred_at)
        for event in events
        for place in range(len(event.accounts) - 1)
        for weaker in event.accounts[place + 1 :]
    )
    stored = _links_from(db, project.number, {stronger for stronger, _ in stated})
    known = {(stronger, weaker): at for at, stronger, weaker in stored}
    return [
        AccountLink(first, *pair)
        for pair, (first, _) in stated.items()
        if pair not in known or first < known[pair]
    ]


def _regroup(db: Connection, project: Project, changed: Collection[str]) -> None:
    links: set[AccountLink] = set()
    read: set[str] = set()
    pending = set(changed)
    while pending:
        read |= pending
        for lookup in _links_from, _links_to:
            links.update(map(AccountLink._make, lookup(db, project.number, pending)))
        pending = {key for link in links for key in (link.stronger, link.weaker)} - read

    wanted = group_accounts(links)
    moved = [
        (key, wanted[key], *seen)
        for key, account, *seen in _keys(db, project.number, read)
        if account != wanted[key]
    ]
    _move_keys(db, project.number, moved)
