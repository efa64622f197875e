"""What billing events report. They outlast retention, so that an account keeps its status."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from collector import precedence
from collector.event import Event
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.sql.bulk import BulkInsert, Lookup, Query, keep_stored, rows_of
from collector.store.tables.accounts import accounts, billing


class Report(NamedTuple):
    key: str
    event_id: str
    at: int
    status: str
    verified: bool
    # Stripe reports on one subscription, and an account may have several.
    subscription: str | None = None

    @property
    def rank(self) -> int:
        """One number that is greatest for the report that decides, so that an index finds it.

        Within one millisecond, the later step of a subscription's life counts as the later.
        """
        verified, at = precedence.latest(self)
        return (verified << 54 | at - BEGINNING) << 2 | BILLING_STATUSES.index(self.status)


_BEST_FIRST = ("paid", "trialing", "churned")

_insert = BulkInsert(billing, keep_stored)
_of_keys = Lookup(billing.c.key, *billing.c[1:-1])
_keys_of = Lookup(accounts.c.account, accounts.c.key)
_deciding_keys = Query(
    rows_of(accounts, accounts.c.key)
    .where(accounts.c.account == bindparam("account"), accounts.c.billing.is_not(None))
    .order_by(accounts.c.billing.desc())
    .limit(bindparam("most"))
)
_deciding_reports = Query(
    rows_of(billing, *billing.c[1:-1])
    .where(billing.c.key == bindparam("key"))
    .order_by(billing.c.rank.desc())
    .limit(bindparam("most"))
)


class Billing(Derived):
    TABLES = (billing,)

    def take(self, events: Sequence[Event]) -> None:
        _insert(self.db, self.project.number, [(*each, each.rank) for each in reports_in(events)])

    def drop(self, stretch: Stretch) -> None:
        if NOBODY in stretch.subjects:
            self._remove(billing, billing.c.at.between(stretch.since, stretch.until - 1))

    def rename(self, event: Event, new_id: str) -> None:
        for report in reports_in([event]):
            chosen = (billing.c.key == report.key) & (billing.c.event_id == report.event_id)
            of_project = update(billing).where(billing.c.project == self.project.number)
            self.db.execute(of_project.where(chosen).values(event_id=new_id))


def reports_in(events: Iterable[Event]) -> list[Report]:
    return [
        Report(e.accounts[0], e.id, e.occurred_at, e.name, e.verified, _subscription_of(e))
        for e in events
        if e.type == "billing" and e.accounts and e.name
    ]


def _subscription_of(event: Event) -> str | None:
    stated = event.properties.get("subscription") if event.api == "stripe" else None
    return stated if isinstance(stated, str) else None


def of_accounts(
    db: Connection, project: Project, keys: Mapping[str, Collection[str]]
) -> dict[str, list[Report]]:
    """The reports that count, oldest first, each with the status that it gives the account.

    `keys` holds the keys of each account.
    """
    of_key = defaultdict(list)
    for row in _of_keys(db, project.number, [key for own in keys.values() for key in own]):
        of_key[row[0]].append(Report(*row))
    return {
        account: _of_account(precedence.prevailing(each for key in own for each in of_key[key]))
        for account, own in keys.items()
    }


def statuses(db: Connection, project: Project) -> dict[str, str]:
    """Of every account that has one. But for subscriptions, the highest rank tells it."""
    query = select(accounts.c.account, func.max(accounts.c.billing)).where(
        accounts.c.project == project.number, accounts.c.billing.is_not(None)
    )
    ranks = db.execute(query.group_by(accounts.c.account))
    found = {account: BILLING_STATUSES[rank & 3] for account, rank in ranks}
    subscribed = select(billing.c.key).where(
        billing.c.project == project.number, billing.c.subscription.is_not(None)
    )
    own = select(accounts.c.account, accounts.c.key).where(accounts.c.project == project.number)
    theirs = own.with_only_columns(accounts.c.account).where(accounts.c.key.in_(subscribed))
    keys = defaultdict(list)
    for account, key in db.execute(own.where(accounts.c.account.in_(theirs.correlate(None)))):
        keys[account].append(key)
    return found | {key: told[-1].status for key, told in of_accounts(db, project, keys).items()}


def deciding(db: Connection, project: Project, account: str, most: int) -> list[Report]:
    """So many of the account's reports as rank highest, the highest last."""
    keys = _deciding_keys.run(db, project.number, account=account, most=most)
    found = (_deciding_reports.run(db, project.number, key=row[0], most=most) for row in keys)
    highest = _in_order(Report(*row) for rows in found for row in rows)[-most:]
    if not any(report.subscription for report in highest):
        return highest
    # What these mean depends on the other subscriptions, however long ago those last changed.
    own = [row[0] for row in _keys_of(db, project.number, [account])]
    whole = of_accounts(db, project, {account: own})[account]
    return [*(report for report in highest if not report.verified), *whole][-most:]


def _of_account(reports: Iterable[Report]) -> list[Report]:
    """An account is as well off as the best of its subscriptions."""
    subscriptions: dict[str, str] = {}
    found = []
    for report in _in_order(reports):
        if report.subscription:
            subscriptions[report.subscription] = report.status
            report = report._replace(status=min(subscriptions.values(), key=_BEST_FIRST.index))
        found.append(report)
    return found


def _in_order(reports: Iterable[Report]) -> list[Report]:
    return sorted(reports, key=lambda report: (report.rank, report.event_id))
