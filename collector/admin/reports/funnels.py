"""Funnels."""

from functools import partial

from flask.typing import ResponseReturnValue

from collector.admin.filters import choice
from collector.admin.reports.address import number_here, scope_here
from collector.admin.reports.answering import TITLES, ask, download, report_page, show, title_of
from collector.admin.reports.steps import Step, offered_steps, step_here
from collector.admin.routing import arg, page
from collector.errors import InvalidInputError
from collector.event import MAX_NAME_LENGTH
from collector.project import Project
from collector.reports import seen
from collector.reports.breakdown import MOST_ROWS
from collector.reports.funnel import COUNTS, MOST_STEPS, PEOPLE, Funnel
from collector.reports.scope import PROPERTY, is_dimension

_NAMES = [f"step{number}" for number in range(1, MOST_STEPS + 1)]


def funnel_here(project: Project) -> tuple[Funnel, list[Step]]:
    """With no steps chosen, it is the way from a visit to the activation."""
    steps = [step_here(name, "") for name in _NAMES if arg(name)]
    if not steps:
        activation = project.settings.activation_event
        usual = ["type:pageview", "type:identify", *([f"name:{activation}"] if activation else ())]
        steps = list(map(step_here, _NAMES, usual))
    if (by := arg("by")) and not (is_dimension(by) and len(by) <= MAX_NAME_LENGTH):
        raise InvalidInputError("A funnel cannot be split by that.")
    within, unit = number_here("within", 1, 3650, 14), choice("count", COUNTS) or PEOPLE
    patterns = tuple(step.pattern for step in steps)
    return Funnel(scope_here(project), patterns, within, by, unit), steps


@page("GET /funnels")
@report_page
def funnels(project: Project) -> ResponseReturnValue:
    report, steps = funnel_here(project)
    splits = [*TITLES, "day", "week", "month"]
    if steps[0].pattern.name:
        own = ask(project, partial(seen.properties, report.scope, of=steps[0].pattern))
        splits += (PROPERTY + name for name in own)
    return show(
        "funnels",
        report.scope,
        report=report,
        steps=steps,
        most_steps=MOST_STEPS,
        whole=ask(project, report._replace(by=None).rows)[0],
        rows=ask(project, report.rows) if report.by else [],
        offered=offered_steps(project, report.scope),
        splits={name: f"By {title_of(name).lower()}" for name in splits},
    )


@page("GET /funnels.csv")
def funnels_table(project: Project) -> ResponseReturnValue:
    report, steps = funnel_here(project)
    header = [report.by or "value", "step", "title", report.unit, "median_seconds"]
    rows = (
        (row.value, place + 1, step.title, row.steps[place], row.median_seconds[place])
        for row in ask(project, report._replace(limit=MOST_ROWS).rows)
        for place, step in enumerate(steps)
    )
    return download("funnel", header, rows)
