"""Accounts."""

from flask import Response
from marshmallow import fields, validate

from collector import times
from collector.api.export import Format
from collector.api.routing import ListQuery, Query, endpoint, list_of
from collector.documents import accounts as documents
from collector.event import JsonObject
from collector.export import MEDIA_TYPES, download, export_accounts
from collector.identity.accounts import BILLING_STATUSES
from collector.project import READ, Project
from collector.store.people import customers
from collector.store.people.customers import AccountFilter, Customer
from collector.store.sql.paging import Page
from collector.web.context import services


class AccountFilters(Query):
    q = fields.String(validate=validate.Length(max=256))
    billing_status = fields.String(validate=validate.OneOf(BILLING_STATUSES))
    quiet_days = fields.Integer(validate=validate.Range(0, customers.MOST_QUIET_DAYS))
    sort = fields.String(validate=validate.OneOf(customers.SORTS))


class AccountsQuery(AccountFilters, ListQuery):
    pass


class AccountsExportQuery(AccountFilters, Format):
    pass


@endpoint("GET /accounts", READ, query=AccountsQuery, reply=list_of(documents.Account))
def list_accounts(project: Project, query: JsonObject) -> Page[Customer]:
    """List accounts, by default the most recently seen first."""
    limit, cursor = query.pop("limit"), query.pop("cursor")
    with services().database.read() as db:
        wanted = AccountFilter(**query)
        return customers.list_accounts(db, project, wanted, times.now(), limit, cursor)


@endpoint("GET /export/accounts", READ, query=AccountsExportQuery, reply=(*MEDIA_TYPES.values(),))
def accounts(project: Project, query: JsonObject) -> Response:
    """Stream accounts as CSV or NDJSON."""
    format = query.pop("format")
    found = customers.stream(services().database, project, AccountFilter(**query), times.now())
    return download("accounts", format, export_accounts(found, format))


@endpoint("GET /accounts/<path:account_id>", READ, reply=documents.Account)
def get_account(project: Project, account_id: str) -> Customer:
    """Read one account, by its customer id, Stripe id or domain."""
    with services().database.read() as db:
        return customers.get(db, project, account_id)
