"""The people or accounts behind a figure. The address is the report's, and says which figure."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from flask.typing import ResponseReturnValue

from collector import export, times
from collector.admin.filters import choice, date_arg
from collector.admin.reports import attribution, funnels, retention
from collector.admin.reports.address import number_here, scope_here
from collector.admin.reports.answering import ask, download, report_page, show
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.admin.wording import date_name, status_name
from collector.errors import InvalidInputError
from collector.project import Project
from collector.reports import overview
from collector.reports.attribution import OF_ACCOUNTS
from collector.reports.funnel import ACCOUNTS
from collector.reports.members import Members
from collector.reports.scope import Scope
from collector.store.accounts import reading as accounts
from collector.store.people import reading as people
from collector.store.sql.database import Database
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.web.context import services

# The parameters that choose a figure, and are no part of its report.
_OF_FIGURE = ("report", "who", "reached", "bots", "column", "step", "dropped", "row", "later")
_WHO = {
    "identified": "Those who are identified.",
    "visits": "Those who made a visit.",
    "bounces": "Those who left after one page.",
    "pageviews": "Those who viewed a page.",
    "active": "Those who spent active time on a page.",
    "revenue": "Those who paid, or whose account did.",
}
_COLUMNS = {
    "people": "Those who came",
    "identified": "Those who are identified",
    "signed_up": "Those who signed up",
    "trialing": "Accounts that began a trial",
    "paid": "Accounts that became paying customers",
    "revenue": "Those who paid, or whose account did",
}
_A_READ = 250


class Figure(NamedTuple):
    scope: Scope
    members: Members
    about: str


def _of_overview(project: Project) -> Figure:
    scope = replace(scope_here(project), bots=choice("bots", ("only", "without")) == "only")
    who, reached = choice("who", _WHO), choice("reached", overview.REACHED)
    about = "Bots." if scope.bots else _WHO.get(who or "", "Those who were seen.")
    if reached:
        about = f"Those who got as far as “{status_name(reached)}”."
    return Figure(scope, Members(overview.members(scope, who, reached)), about)


def _of_attribution(project: Project) -> Figure:
    report, column = attribution.attribution_here(project), choice("column", _COLUMNS) or "people"
    about = f"{_COLUMNS[column]}, by their {report.touch} visit."
    return Figure(report.scope, Members(report.members(column), column in OF_ACCOUNTS), about)


def _of_funnel(project: Project) -> Figure:
    (report, steps), dropped = funnels.funnel_here(project), bool(arg("dropped"))
    place = number_here("step", 1 + dropped, len(steps)) - 1
    about = f"Reached step {place + 1}: {steps[place].title}."
    if dropped:
        about = f"Dropped off between “{steps[place - 1].title}” and “{steps[place].title}”."
    query = report._replace(by=None).members(place, dropped=dropped)
    return Figure(report.scope, Members(query, report.unit == ACCOUNTS), about)


def _of_retention(project: Project) -> Figure:
    report, *_ = retention.retention_here(project)
    began, later = date_arg("row"), number_here("later", 0, 1000, 0)
    if began is None:
        raise InvalidInputError("The address names no row of the triangle.")
    about = f"Started in the {report.unit} of {date_name(began)}"
    about += f", and came back in {report.unit} {later}." if later else "."
    return Figure(report.scope, Members(report.members(began, later)), about)


_FIGURES = {
    "overview": _of_overview,
    "attribution": _of_attribution,
    "funnels": _of_funnel,
    "retention": _of_retention,
}


@page("GET /visitors/counted")
@report_page
def counted(project: Project) -> ResponseReturnValue:
    report, cursor = choice("report", _FIGURES) or "overview", arg("cursor")
    figure = _FIGURES[report](project)
    after = read_cursor(cursor, int, str) if cursor else None
    total, keys = ask(project, partial(figure.members.listed, PAGE_SIZE + 1, after))
    shown = page_of(keys, PAGE_SIZE, lambda key: key, list)
    load = _accounts if figure.members.of_accounts else _people
    found = Page[object]([*load(services().database, project, shown.items)], shown.next)
    return show(
        "counted",
        figure.scope,
        report=report,
        figure=figure,
        total=total,
        found=found,
        of_figure=dict.fromkeys(_OF_FIGURE),
    )


@page("GET /visitors/counted.csv")
def counted_people(project: Project) -> ResponseReturnValue:
    members = _FIGURES[choice("report", _FIGURES) or "overview"](project).members
    keys, database = ask(project, partial(members.listed, None, None)).keys, services().database
    chunks = (keys[start : start + _A_READ] for start in range(0, len(keys), _A_READ))

    if not members.of_accounts:
        found = (each for chunk in chunks for each in _people(database, project, chunk))
        return export.download("people", "csv", export.export_people(found, "csv"))
    rows = (
        (each.id, each.traits.get("name"), each.billing_status, each.people_count)
        for chunk in chunks
        for each in _accounts(database, project, chunk)
    )
    return download("accounts", ("id", "name", "billing_status", "people"), rows)


Keys = Sequence[tuple[int, str]]


def _people(database: Database, project: Project, keys: Keys) -> list[people.Person]:
    with database.read() as db:
        return people.load(db, project, [id_ for _, id_ in keys], times.now())


def _accounts(database: Database, project: Project, keys: Keys) -> list[accounts.Account]:
    with database.read() as db:
        found = filter(None, (accounts.find(db, project, id_) for _, id_ in keys))
        return accounts.load(db, project, list(found))
