"""From source to revenue."""

from flask.typing import ResponseReturnValue

from collector.admin.filters import choice
from collector.admin.reports.address import scope_here
from collector.admin.reports.answering import ask, download, report_page, show
from collector.admin.routing import page
from collector.project import Project
from collector.reports.attribution import FIRST, OUTCOMES, TOUCHES, Attribution
from collector.reports.breakdown import MOST_ROWS
from collector.reports.scope import OF_VISITS

USUAL_DAYS = "90"
COLUMNS = {
    "people": "People",
    "identified": "Identified",
    "signed_up": "Signed up",
    "trialing": "Trials",
    "paid": "Paid",
    "revenue": "Revenue",
}
_SHOWN = 200


def attribution_here(project: Project) -> Attribution:
    by, touch = choice("by", OF_VISITS) or "channel", choice("touch", TOUCHES) or FIRST
    return Attribution(scope_here(project, USUAL_DAYS), by, touch, MOST_ROWS)


@page("GET /attribution")
@report_page
def attribution(project: Project) -> ResponseReturnValue:
    report, order = attribution_here(project), choice("sort", COLUMNS) or "people"
    rows = ask(project, report.rows)
    revenue: dict[str, float] = {}
    for currency, amount in (item for row in rows for item in row.revenue.items()):
        revenue[currency] = revenue.get(currency, 0) + amount
    # Currencies are not converted, so rows are sorted by the one that has the most.
    currencies = sorted(revenue, key=revenue.__getitem__, reverse=True)
    if order == "revenue":
        rows.sort(key=lambda row: [row.revenue.get(each, 0) for each in currencies], reverse=True)
    else:
        rows.sort(key=lambda row: getattr(row, order), reverse=True)
    return show(
        "attribution",
        report.scope,
        USUAL_DAYS,
        report=report,
        rows=rows[:_SHOWN],
        more=len(rows[_SHOWN:]),
        total={name: sum(getattr(row, name) for row in rows) for name in OUTCOMES}
        | {"revenue": {currency: revenue[currency] for currency in currencies}},
        columns=COLUMNS,
        order=order,
        splits=OF_VISITS,
    )


@page("GET /attribution.csv")
def attribution_table(project: Project) -> ResponseReturnValue:
    report = attribution_here(project)
    rows = ask(project, report.rows)
    header = [str(report.by), *OUTCOMES]
    return download(
        "attribution", header, (row[:-1] for row in rows), [row.revenue for row in rows]
    )
