"""Accounts: members, billing history, usage and timeline."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.events import owners_of
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.admin.visitors import find_people, search_text
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.dialects.usage import usage, usage_names
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter
from collector.store.people.search import PeopleFilter
from collector.web.context import services

_MEMBERS_SHOWN = 10
_METERS_SHOWN = 50
_USAGE_DAYS = 30


@page("GET /accounts")
def list_accounts(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = accounts.list_accounts(db, project, PAGE_SIZE, arg("cursor"), search_text())
    return render_template("accounts/list.html", found=found)


# The id is in the query because senders choose it, and a path cannot hold every text.
@page("GET /account")
def account(project: Project) -> ResponseReturnValue:
    account_id = arg("id") or ""
    with services().database.read() as db:
        found = accounts.get(db, project, account_id)
        wanted = EventFilter(account=account_id)
        timeline = events.list_events(db, project, wanted, PAGE_SIZE, arg("cursor"))
        owners = owners_of(db, project, timeline.items)
        since = times.now() - _USAGE_DAYS * times.DAY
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
