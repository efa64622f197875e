"""Accounts as the API and the admin show them: with their members' activity, found and sorted."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sqlalchemy import ColumnElement, Connection, func, select

from collector.errors import NotFoundError
from collector.event import Event
from collector.folding import fold
from collector.identity.identifiers import value_of
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.accounts import billing, traits
from collector.store.accounts import reading as accounts
from collector.store.accounts.reading import Account
from collector.store.people import members
from collector.store.people.activity import is_touch
from collector.store.people.reading import event_at
from collector.store.sql.constructs import among
from collector.store.sql.database import Database
from collector.store.sql.paging import CountedPage, page_of, read_cursor
from collector.store.tables.accounts import accounts as keys_table
from collector.times import DAY

MOST_QUIET_DAYS = 36_500
_STEP = 500
# The least comes first. The account's key ends it.
_Place = tuple[int, int, str, str]
_Order = Callable[[Connection, Project, Collection[str]], Mapping[str, tuple[int, int, str]]]


@dataclass
class Customer(Account):
    # Usage, billing and what was only said of a member do not count.
    last_active: int | None
    first_touch: Event | None
    revenue: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class AccountFilter:
    q: str | None = None
    billing_status: str | None = None
    # No member has been active in so many days. If none ever was, the account is that old.
    quiet_days: int | None = None
    sort: str = "last_seen"


def get(db: Connection, project: Project, account_id: str) -> Customer:
    found = by_id(db, project, [account_id])
    if not found:
        raise NotFoundError("The project has no account with that id.")
    return found[account_id]


def by_id(db: Connection, project: Project, ids: Collection[str]) -> dict[str, Customer]:
    keys = accounts.find_all(db, project, ids)
    loaded = {each.key: each for each in load(db, project, [*{*keys.values()}])}
    return {id_: loaded[key] for id_, key in keys.items()}


def load(db: Connection, project: Project, keys: Sequence[str]) -> list[Customer]:
    if not keys:
        return []
    active, revenue = members.last_active(db, project, keys), members.revenue_of(db, project, keys)
    touches = members.first_touches(db, project, keys)
    return [
        Customer(
            **vars(account),
            last_active=active.get(account.key),
            first_touch=event_at(db, project, touches.get(account.key), is_touch),
            revenue=revenue.get(account.key, {}),
        )
        for account in accounts.load(db, project, keys)
    ]


def list_accounts(
    db: Connection,
    project: Project,
    wanted: AccountFilter,
    now: int,
    limit: int,
    cursor: str | None = None,
) -> CountedPage[Customer]:
    places = _ranked(db, project, wanted, now)
    after = read_cursor(cursor, int, int, str, str) if cursor else ()
    rest = [place for place in places if place > after]
    page = page_of(
        rest,
        limit,
        lambda place: place,
        lambda some: load(db, project, [each[-1] for each in some]),
    )
    return CountedPage(page.items, page.next, len(places))


def stream(
    database: Database, project: Project, wanted: AccountFilter, now: int
) -> Iterator[Customer]:
    """With no long transaction."""
    with database.read() as db:
        keys = [place[-1] for place in _ranked(db, project, wanted, now)]
    for start in range(0, len(keys), _STEP):
        with database.read() as db:
            some = keys[start : start + _STEP]
            left = accounts.keys_of_accounts(db, project, some)
            loaded = load(db, project, [key for key in some if key in left])
        yield from loaded


def _ranked(db: Connection, project: Project, wanted: AccountFilter, now: int) -> list[_Place]:
    every = select(keys_table.c.account).where(keys_table.c.project == project.number).distinct()
    keys = accounts.matching(db, project, wanted.q) if wanted.q else set(db.scalars(every))
    if wanted.billing_status is not None:
        statuses = billing.statuses(db, project)
        keys = {key for key in keys if statuses.get(key) == wanted.billing_status}
    if wanted.quiet_days is not None:
        heard = {**_first_seen(db, project, keys), **members.last_active(db, project, keys)}
        keys = {key for key in keys if heard[key] <= now - wanted.quiet_days * DAY}
    order = _ORDERS[wanted.sort](db, project, keys)
    return sorted((*order.get(key, (-BEGINNING, 0, "")), key) for key in keys)


def _seen(
    moment: ColumnElement[int], db: Connection, project: Project, keys: Collection[str]
) -> dict[str, int]:
    query = select(keys_table.c.account, moment).where(
        keys_table.c.project == project.number, among(keys_table.c.account, keys)
    )
    return dict(db.execute(query.group_by(keys_table.c.account)).all())


_first_seen = partial(_seen, func.min(keys_table.c.first_seen))


def _greatest_first(
    figures: Callable[[Connection, Project, Collection[str]], dict[str, int]],
) -> _Order:
    return lambda *given: {key: (-figure, 0, "") for key, figure in figures(*given).items()}


def _by_last_seen(
    db: Connection, project: Project, keys: Collection[str]
) -> dict[str, tuple[int, int, str]]:
    """Of those seen at one moment, the greatest key comes first."""
    seen = _seen(func.max(keys_table.c.last_seen), db, project, keys)
    return {key: (-at, 0, _backwards(key)) for key, at in seen.items()}


def _backwards(text: str) -> str:
    return bytes(255 - byte for byte in text.encode()).hex() + "~"


def _by_name(
    db: Connection, project: Project, keys: Collection[str]
) -> dict[str, tuple[int, int, str]]:
    names = traits.names(db, project, keys)
    return {key: (0, 0, fold(names.get(key) or value_of(key))[:100]) for key in keys}


def _by_revenue(
    db: Connection, project: Project, keys: Collection[str]
) -> dict[str, tuple[int, int, str]]:
    """Nothing is converted: the currency that most accounts pay in comes first, and so on."""
    sums = members.revenue_of(db, project, keys)
    payers = Counter(sorted(currency for own in sums.values() for currency in own))
    rank = {currency: place for place, (currency, _) in enumerate(payers.most_common())}
    return {
        key: min((rank[c], -round(min(amount, 1e14) * 100), "") for c, amount in paid.items())
        for key, own in sums.items()
        if (paid := {currency: amount for currency, amount in own.items() if amount > 0})
    }


_ORDERS: dict[str, _Order] = {
    "last_seen": _by_last_seen,
    "first_seen": _greatest_first(_first_seen),
    **dict.fromkeys(("last_active", "activity"), _greatest_first(members.last_active)),
    **dict.fromkeys(("people_count", "size"), _greatest_first(accounts.sizes)),
    "revenue": _by_revenue,
    "name": _by_name,
}
SORTS = tuple(_ORDERS)
