"""Accounts: members, billing history, usage and timeline."""

from flask import g, render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.events import owners_of
from collector.admin.filters import choice
from collector.admin.routing import PAGE_SIZE, arg, blueprint, page
from collector.admin.visitors import find_people, search_text
from collector.admin.wording import cut
from collector.decoding import clean_text
from collector.errors import InvalidInputError
from collector.export import download, export_accounts
from collector.identity.accounts import BILLING_STATUSES
from collector.project import Project
from collector.store.accounts.reading import names_of
from collector.store.dialects.usage import usage, usage_names
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter
from collector.store.people import customers
from collector.store.people.customers import AccountFilter
from collector.store.people.search import PeopleFilter
from collector.web.context import services

_MEMBERS_SHOWN = 10
_METERS_SHOWN = 50
_USAGE_DAYS = 30


@page("GET /accounts")
def list_accounts(project: Project) -> ResponseReturnValue:
    wanted = _wanted()
    with services().database.read() as db:
        found = customers.list_accounts(db, project, wanted, times.now(), PAGE_SIZE, arg("cursor"))
    return render_template(
        "accounts/list.html",
        found=found,
        wanted=wanted,
        filtered=wanted != AccountFilter(sort=wanted.sort),
        statuses=BILLING_STATUSES,
    )


@page("GET /accounts.csv")
def accounts(project: Project) -> ResponseReturnValue:
    found = customers.stream(services().database, project, _wanted(), times.now())
    return download("accounts", "csv", export_accounts(found, "csv"))


def _wanted() -> AccountFilter:
    days = arg("quiet_days")
    if days is not None and not (days.isdecimal() and len(days) < 5):
        raise InvalidInputError("The filter “quiet_days” is a number of days.")
    return AccountFilter(
        q=search_text(),
        billing_status=choice("billing_status", BILLING_STATUSES),
        quiet_days=None if days is None else int(days),
        sort=choice("sort", customers.SORTS) or "last_active",
    )


@blueprint.app_template_filter()
def named(account_id: str) -> str:
    """An account's name, for where only its id is at hand."""
    account_id = clean_text(account_id)
    known: dict[str, str] = g.setdefault("account_names", {})
    if account_id not in known:
        with services().database.read() as db:
            known[account_id] = names_of(db, g.project, [account_id]).get(account_id, account_id)
    return cut(known[account_id], 120)


# The id is in the query because senders choose it, and a path cannot hold every text.
@page("GET /account")
def account(project: Project) -> ResponseReturnValue:
    account_id = arg("id") or ""
    with services().database.read() as db:
        found = customers.get(db, project, account_id)
        wanted = EventFilter(account=account_id)
        timeline = events.list_events(db, project, wanted, PAGE_SIZE, arg("cursor"))
        owners = owners_of(db, project, timeline.items)
        since = (times.day_of(times.now()) - _USAGE_DAYS) * times.DAY
        meters = {
            name: usage(db, project, account=account_id, name=name, since=since)
            for name in usage_names(db, project, account_id)[:_METERS_SHOWN]
        }
    return render_template(
        "accounts/account.html",
        account=found,
        members=find_people(project, PeopleFilter(account=account_id), _MEMBERS_SHOWN),
        timeline=timeline,
        owners=owners,
        meters=meters,
        usage_days=_USAGE_DAYS,
    )
