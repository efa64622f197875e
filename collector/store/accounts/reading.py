"""Accounts as read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, Join, func, select

from collector.event import JsonObject
from collector.folding import fold
from collector.identity.identifiers import ACCOUNT_KINDS, normal_key, strength, value_of
from collector.project import Project
from collector.store.accounts import billing, traits
from collector.store.accounts.billing import Report
from collector.store.accounts.recording import NONE
from collector.store.sql.bulk import Lookup
from collector.store.sql.constructs import among
from collector.store.tables.accounts import accounts, mentions
from collector.store.tables.identity import spans

_by_key = Lookup(accounts.c.key, accounts.c.key, accounts.c.account)
_by_account = Lookup(accounts.c.account)


class BillingChange(NamedTuple):
    status: str
    at: int
    event_id: str


@dataclass
class Account:
    # The strongest of its keys.
    key: str
    keys: list[str]
    traits: JsonObject
    # Oldest first, without events that repeated the status.
    billing_history: list[BillingChange]
    people_count: int
    first_seen: int
    last_seen: int

    @property
    def id(self) -> str:
        return value_of(self.key)

    @property
    def name(self) -> str | None:
        return traits.name_in(self.traits)

    @property
    def shown_as(self) -> str:
        return self.name or self.id

    @property
    def billing_status(self) -> str | None:
        return self.billing_history[-1].status if self.billing_history else None


def members_join() -> Join:
    """Accounts with the spans of their members. Of several owners of a subject, the first and the
    last to name the account are known."""
    return accounts.join(
        mentions,
        (mentions.c.project == accounts.c.project)
        & (mentions.c.key == accounts.c.key)
        & (mentions.c.stronger == NONE),
    ).join(
        spans,
        (spans.c.project == mentions.c.project)
        & (spans.c.identifier == mentions.c.subject)
        & (
            mentions.c.first_at.between(spans.c.since, spans.c.until - 1)
            | mentions.c.last_at.between(spans.c.since, spans.c.until - 1)
        ),
    )


def accounts_of_keys(db: Connection, project: Project, keys: Collection[str]) -> dict[str, str]:
    return dict(map(tuple, _by_key(db, project.number, keys)))


def find(db: Connection, project: Project, account_id: str) -> str | None:
    """The account's strongest key, given its customer id, Stripe id or domain."""
    return find_all(db, project, [account_id]).get(account_id)


def find_all(db: Connection, project: Project, ids: Collection[str]) -> dict[str, str]:
    meant = {id_: [key for kind in ACCOUNT_KINDS if (key := normal_key(kind, id_))] for id_ in ids}
    found = accounts_of_keys(db, project, [key for keys in meant.values() for key in keys])
    known = {id_: found.keys() & keys for id_, keys in meant.items()}
    return {id_: found[min(keys, key=strength)] for id_, keys in known.items() if keys}


def names_of(db: Connection, project: Project, ids: Collection[str]) -> dict[str, str]:
    """Of the accounts with these ids that have a name."""
    found = find_all(db, project, ids)
    named = traits.names(db, project, {*found.values()})
    return {id_: named[account] for id_, account in found.items() if account in named}


def matching(db: Connection, project: Project, typed: str) -> set[str]:
    """The accounts with the text in their name or in an id, whatever its case or accents."""
    text = fold(typed.strip())
    every = select(accounts.c.key, accounts.c.account).where(accounts.c.project == project.number)
    found = {account for key, account in db.execute(every) if text in fold(value_of(key))}
    return found | {key for key, name in traits.names(db, project).items() if text in fold(name)}


def keys_of(db: Connection, project: Project, account_id: str) -> list[str]:
    """Every key that the account's events may have come with."""
    account = find(db, project, account_id)
    return keys_of_accounts(db, project, [account])[account] if account else []


def keys_of_accounts(
    db: Connection, project: Project, wanted: Collection[str]
) -> dict[str, list[str]]:
    keys = defaultdict(list)
    for key, account, *_ in _by_account(db, project.number, wanted):
        keys[account].append(key)
    return keys


def of_people(db: Connection, project: Project, people: Collection[str]) -> dict[str, list[str]]:
    """Each person's account ids."""
    query = (
        select(spans.c.person, accounts.c.account)
        .select_from(members_join())
        .where(spans.c.project == project.number, among(spans.c.person, people))
    )
    found = defaultdict(list)
    for person, account in sorted(db.execute(query.distinct())):
        found[person].append(value_of(account))
    return found


def load(db: Connection, project: Project, wanted: Sequence[str]) -> list[Account]:
    rows = defaultdict(list)
    for key, account, first_seen, last_seen, *_ in _by_account(db, project.number, wanted):
        rows[account].append((key, first_seen, last_seen))
    keys = {account: sorted((row[0] for row in own), key=strength) for account, own in rows.items()}
    stated = traits.of_accounts(db, project, keys)
    reports = billing.of_accounts(db, project, keys)
    counts = sizes(db, project, wanted)
    return [
        Account(
            key=account,
            keys=keys[account],
            traits=stated[account],
            billing_history=_changes_in(reports[account]),
            people_count=counts.get(account, 0),
            first_seen=min(row[1] for row in rows[account]),
            last_seen=max(row[2] for row in rows[account]),
        )
        for account in wanted
    ]


def sizes(db: Connection, project: Project, wanted: Collection[str]) -> dict[str, int]:
    members = (
        select(accounts.c.account, func.count(spans.c.person.distinct()))
        .select_from(members_join())
        .where(accounts.c.project == project.number, among(accounts.c.account, wanted))
        .group_by(accounts.c.account)
    )
    return dict(db.execute(members).all())


def _changes_in(reports: Iterable[Report]) -> list[BillingChange]:
    firsts = (next(run) for _, run in groupby(reports, lambda report: report.status))
    return [BillingChange(report.status, report.at, report.event_id) for report in firsts]
