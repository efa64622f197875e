"""How accounts, their keys and their members follow the events."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, Integer, bindparam, cast, delete, func, select

from collector import precedence
from collector.event import Event
from collector.identity.accounts import AccountLink, linked_pairs
from collector.identity.identifiers import CUSTOMER, kind_of
from collector.project import Project
from collector.store import journal
from collector.store.accounts import grouping
from collector.store.accounts.billing import reports_in
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.sql import locks
from collector.store.sql.bulk import BulkInsert, Lookup, PairLookup, take_new
from collector.store.sql.constructs import among, greatest, least
from collector.store.sql.precedence import is_earlier
from collector.store.tables.accounts import account_links, accounts, billing, mentions

# The `stronger` of an event's first key.
NONE = ""


class _Mention(NamedTuple):
    key: str
    stronger: str
    subject: str
    verified: bool
    first_at: int
    last_at: int


_add_mentions = BulkInsert(
    mentions,
    lambda stored, new: {
        "first_at": least(stored.first_at, new.first_at),
        "last_at": greatest(stored.last_at, new.last_at),
    },
)
_add_keys = BulkInsert(
    accounts,
    lambda stored, new: {
        "first_seen": least(stored.first_seen, new.first_seen),
        "last_seen": greatest(stored.last_seen, new.last_seen),
        "verified": stored.verified | new.verified,
        "billing": greatest(stored.billing, new.billing),
    },
)
_replace_keys = BulkInsert(accounts, take_new)
_add_links = BulkInsert(account_links, take_new, is_earlier)
_delete_link = delete(account_links).where(
    *(column == bindparam(f"its_{column.name}") for column in account_links.primary_key)
)
_verified_keys = Lookup(accounts.c.key, accounts.c.key, where=accounts.c.verified)
_links = PairLookup(account_links.c.stronger, account_links.c.weaker)
_mentions_by = Lookup(mentions.c.subject)


class Accounts(Derived):
    TABLES = (accounts, account_links, mentions)

    def __init__(self, db: Connection, project: Project, *, quiet: bool) -> None:
        super().__init__(db, project, quiet=quiet)
        self._changed: set[str] = set()
        self._new_links: set[AccountLink] = set()
        self._dropped: set[tuple[str, str]] = set()

    def take(self, events: Sequence[Event]) -> None:
        named = [event for event in events if event.accounts]
        if not named:
            return
        db, number, stated = self.db, self.project.number, _summed(_mentions_in(named))
        links = self._weightier(_links_in(stated))
        verified = {each.key for each in stated if each.verified and kind_of(each.key) != CUSTOMER}
        verified.difference_update(row[0] for row in _verified_keys(db, number, verified))
        if links or verified:
            locks.hold_topic(db, number, "accounts")
        self._new_links.update(links)
        self._changed.update(verified, (key for link in links for key in link.ends))

        ranks = dict(sorted((report.key, report.rank) for report in reports_in(named)))
        keys: dict[str, tuple[int, int, bool]] = {}
        for key, *_, spoken, first, last in stated:
            seen = keys.get(key, (first, last, spoken))
            keys[key] = min(first, seen[0]), max(last, seen[1]), spoken or seen[2]
        _add_keys(db, number, [(key, key, *seen, ranks.get(key)) for key, seen in keys.items()])
        _add_mentions(db, number, stated)
        self._save_links(links)

    def _weightier(self, links: list[AccountLink]) -> list[AccountLink]:
        rows = _links(self.db, self.project.number, [link.ends for link in links])
        known = {link.ends: link for link in (AccountLink(*row[:-1]) for row in rows)}
        return [
            link
            for link in links
            if link.ends not in known
            or precedence.earliest(link) < precedence.earliest(known[link.ends])
        ]

    def _save_links(self, links: Iterable[AccountLink]) -> None:
        rows = [(*link, kind_of(link.stronger) == CUSTOMER) for link in links]
        _add_links(self.db, self.project.number, rows)

    def drop(self, stretch: Stretch) -> None:
        made = [
            _Mention(*row) for row in _mentions_by(self.db, self.project.number, stretch.subjects)
        ]
        self._remove(mentions, among(mentions.c.subject, stretch.subjects))
        left = ((*each[:4], *ends) for each in made if (ends := stretch.without(*each[4:])))
        _add_mentions(self.db, self.project.number, left)
        self._dropped.update((each.key, each.stronger) for each in made)

    def settle(self) -> None:
        if self._dropped:
            self._sum_up_links()
            self._sum_up_keys({key for pair in self._dropped for key in pair} - {NONE})
        grouping.regroup(self.db, self.project, self._changed, self._new_links)

    def _sum_up_links(self) -> None:
        for key, stronger in (pair for pair in self._dropped if pair[1] != NONE):
            pair = {"its_project": self.project.number, "its_stronger": stronger, "its_weaker": key}
            self.db.execute(_delete_link, pair)
            left = select(*mentions.c[1:]).where(
                mentions.c.project == self.project.number,
                mentions.c.key == key,
                mentions.c.stronger == stronger,
            )
            self._save_links(_links_in(map(_Mention._make, self.db.execute(left))))

    def _sum_up_keys(self, keys: set[str]) -> None:
        """Each starts as an account of its own again."""
        of_key = (billing.c.project == self.project.number) & (billing.c.key == mentions.c.key)
        query = select(
            mentions.c.key,
            func.min(mentions.c.first_at),
            func.max(mentions.c.last_at),
            func.max(cast(mentions.c.verified, Integer)),
            select(func.max(billing.c.rank)).where(of_key).scalar_subquery(),
        ).where(mentions.c.project == self.project.number, among(mentions.c.key, keys))
        rows = [
            (key, key, first, last, bool(verified), rank)
            for key, first, last, verified, rank in self.db.execute(query.group_by(mentions.c.key))
        ]
        _replace_keys(self.db, self.project.number, rows)
        self._remove(accounts, among(accounts.c.key, keys - {row[0] for row in rows}))
        self._changed |= keys
        journal.note(self.db, self.project, accounts=keys)


def _mentions_in(events: Iterable[Event]) -> Iterator[_Mention]:
    for event in events:
        said = event.subject or NOBODY, event.verified, event.occurred_at, event.occurred_at
        yield _Mention(event.accounts[0], NONE, *said)
        for stronger, key in linked_pairs(event.accounts):
            yield _Mention(key, stronger, *said)


def _summed(stated: Iterable[_Mention]) -> list[_Mention]:
    found: dict[tuple[str, str, str, bool], _Mention] = {}
    for each in stated:
        if (known := found.setdefault(each[:4], each)) is not each:
            ends = min(known.first_at, each.first_at), max(known.last_at, each.last_at)
            found[each[:4]] = _Mention(*each[:4], *ends)
    return list(found.values())


def _links_in(stated: Iterable[_Mention]) -> list[AccountLink]:
    """The weightiest for each pair of keys."""
    links = (AccountLink(m.first_at, m.stronger, m.key, m.verified) for m in stated if m.stronger)
    ranked = sorted(links, key=precedence.earliest, reverse=True)
    return list({link.ends: link for link in ranked}.values())
