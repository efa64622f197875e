"""Retention, as a triangle."""

from flask.typing import ResponseReturnValue

from collector.admin.filters import choice
from collector.admin.reports.address import scope_here
from collector.admin.reports.answering import ask, download, report_page, show
from collector.admin.reports.steps import ANYTHING, Step, offered_steps, step_here
from collector.admin.routing import page
from collector.project import Project
from collector.reports.retention import PERIODS, Retention

USUAL_DAYS = "90"


def retention_here(project: Project) -> tuple[Retention, Step, Step]:
    start, comeback = step_here("start", ANYTHING), step_here("return", ANYTHING)
    scope, unit = scope_here(project, USUAL_DAYS), choice("period", PERIODS) or "week"
    return Retention(scope, start.pattern, comeback.pattern, unit), start, comeback


@page("GET /retention")
@report_page
def retention(project: Project) -> ResponseReturnValue:
    report, start, comeback = retention_here(project)
    rows = ask(project, report.rows)
    shares = (count / row.people for row in rows for count in row.returned[1:])
    return show(
        "retention",
        report.scope,
        USUAL_DAYS,
        report=report,
        start=start,
        comeback=comeback,
        rows=rows,
        highest=max(shares, default=0),
        offered=offered_steps(project, report.scope),
        periods=PERIODS,
    )


@page("GET /retention.csv")
def retention_table(project: Project) -> ResponseReturnValue:
    report, *_ = retention_here(project)
    rows = ask(project, report.rows)
    width = len(rows[0].returned) if rows else 1
    header = [report.unit, "people", *(f"{report.unit}_{later}" for later in range(1, width))]
    lines = ([row.value, *row.returned, *[None] * (width - len(row.returned))] for row in rows)
    return download("retention", header, lines)
