"""Accounts."""

from collector.api.routing import ListQuery, endpoint, list_of
from collector.documents import accounts as documents
from collector.event import JsonObject
from collector.project import READ, Project
from collector.store.accounts import reading as accounts
from collector.store.sql.paging import Page
from collector.web.context import services


@endpoint("GET /accounts", READ, query=ListQuery, reply=list_of(documents.Account))
def list_accounts(project: Project, query: JsonObject) -> Page[accounts.Account]:
    """List accounts, the most recently seen first."""
    with services().database.read() as db:
        return accounts.list_accounts(db, project, **query)


@endpoint("GET /accounts/<path:account_id>", READ, reply=documents.Account)
def get_account(project: Project, account_id: str) -> accounts.Account:
    """Read one account, by its customer id, Stripe id or domain."""
    with services().database.read() as db:
        return accounts.get(db, project, account_id)
