"""The overview of a project."""

from datetime import date, datetime
from typing import NamedTuple

from flask import g, redirect, render_template, session, url_for
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.charts import chart_of
from collector.admin.filters import choice
from collector.admin.reports.address import scope_here
from collector.admin.reports.answering import ask, download, report_page, show
from collector.admin.routing import all_projects, arg, blueprint, page, stands_for
from collector.admin.wording import date_name
from collector.errors import InvalidInputError
from collector.event import MAX_NAME_LENGTH
from collector.project import Project
from collector.reports.breakdown import MOST_ROWS, Breakdown
from collector.reports.overview import BOTS, Overview, Point, Ranking
from collector.reports.periods import Period
from collector.reports.scope import OF_VISITS, PROPERTY
from collector.store.events import reading as events
from collector.store.people import reading as people
from collector.web.context import services

_SHOWN, _SHOWN_ALONE = 8, 200


class Panel(NamedTuple):
    title: str
    empty: str
    # What it counts besides people: the column's title, and the field.
    unit: str = "Events"
    measure: str = "events"


PANELS = {
    "page": Panel("Pages", "No page was viewed.", "Views", "pageviews"),
    "name": Panel("Custom events", "Send some with collector.track()."),
    "channel": Panel("Channels", "No page was viewed.", "Arrivals", "visits"),
    "source": Panel("Sources", "No visit had a referrer or a utm_source.", "Views", "pageviews"),
    "campaign": Panel("Campaigns", "No link carried a utm_campaign.", "Views", "pageviews"),
    "landing_page": Panel("Landing pages", "No page was viewed.", "Views", "pageviews"),
    "host": Panel("Hosts", "No page was viewed.", "Views", "pageviews"),
    "country": Panel("Countries", "No event came from a known place."),
    "city": Panel("Cities", "No event came from a known city."),
    "network": Panel("Networks", "Networks need geo data; see Setup."),
    "device": Panel("Devices", "No browser has sent an event."),
    "browser": Panel("Browsers", "No browser has sent an event."),
    "os": Panel("Systems", "No browser has sent an event."),
    BOTS: Panel("Bots", "No bot was seen."),
    "property": Panel("Values", "These events do not have that property."),
}
# Panels that share a card, by the parameter that chooses among them.
TABS = {
    "entry": ("landing_page", "host"),
    "place": ("country", "city"),
    "client": ("device", "browser", "os"),
}
_TOP = f"/top/<any({', '.join(PANELS)}):name>"


class Bar(NamedTuple):
    point: Point
    title: str
    short_title: str
    # The parameters that narrow a report to it.
    narrowing: dict[str, object]


@blueprint.get("/")
def home() -> ResponseReturnValue:
    """The project that this browser looked at last, or else the one with the newest event."""
    every = all_projects()
    if not every:
        return redirect(url_for("admin.list_projects"))
    remembered = [project for project in every if project.id == session.get("project")]
    g.project = remembered[0] if remembered else max(every, key=_latest_arrival)
    stands_for("admin.overview")
    return _overview(g.project)


@page("GET /")
def overview(project: Project) -> ResponseReturnValue:
    session["project"] = project.id
    return _overview(project)


@page("GET /overview.csv")
def overview_table(project: Project) -> ResponseReturnValue:
    report = _overview_here(project)
    return _table("overview", project, Breakdown(report.scope, report.unit))


@page(f"GET {_TOP}")
@report_page
def ranking(project: Project, name: str) -> ResponseReturnValue:
    report = Ranking(scope_here(project), _dimension(name), _SHOWN_ALONE)
    rows = ask(project, report.rows)[:_SHOWN_ALONE]
    return show("ranking", report.scope, name=name, by=report.dimension, panels=PANELS, rows=rows)


@page(f"GET {_TOP}.csv")
def ranking_table(project: Project, name: str) -> ResponseReturnValue:
    report = Ranking(scope_here(project), _dimension(name), MOST_ROWS, with_visits=True)
    rows = [row._asdict() for row in ask(project, report.rows)]
    columns = [*(["host"] if name == "page" else ()), "people", "visits", "pageviews", "events"]
    lines = ([row[column] for column in ("value", *columns, "active_ms")] for row in rows)
    return download(name, [report.dimension, *columns, "active_ms"], lines)


def _table(name: str, project: Project, report: Breakdown) -> ResponseReturnValue:
    rows = ask(project, report.rows)
    columns = "people", "visits", "pageviews", "events", "bounce_rate", "active_ms"
    lines = ([getattr(row, column) for column in ("value", *columns)] for row in rows)
    return download(name, [str(report.by), *columns], lines, [row.revenue for row in rows])


def _dimension(panel: str) -> str:
    if panel != "property":
        return panel
    if (name := _property()) is None:
        raise InvalidInputError("The address names no property.")
    return PROPERTY + name


def _property() -> str | None:
    return (arg("property") or "")[:MAX_NAME_LENGTH] or None


def _chosen_tabs() -> dict[str, str]:
    return {name: choice(name, among) or among[0] for name, among in TABS.items()}


def _overview_here(project: Project) -> Overview:
    dimensions = (*OF_VISITS[:3], "network", *_chosen_tabs().values())
    return Overview(scope_here(project), dimensions, _SHOWN + 1, _property())


@report_page
def _overview(project: Project) -> ResponseReturnValue:
    report = _overview_here(project)
    if not _latest_arrival(project):
        return render_template("overview_empty.html")
    answer = ask(project, report.answer)
    with services().database.read() as db:
        recent = people.load(db, project, answer.recent, times.now())
    charted = choice("chart", ("people", "events")) or "people"
    return show(
        "overview",
        report.scope,
        answer=answer,
        unit=report.unit,
        bars=_bars(report.scope.period, report.unit, answer.series),
        charted=charted,
        shape=chart_of([getattr(point, charted) for point in answer.series]),
        panels=PANELS,
        tabs=TABS,
        chosen=_chosen_tabs(),
        shown=_SHOWN,
        recent=recent,
    )


def _bars(period: Period, unit: str, series: list[Point]) -> list[Bar]:
    bars = []
    ends = [*(point.bucket for point in series[1:]), period.end.toordinal()]
    for point, end in zip(series, ends, strict=True):
        if unit == "hour":
            hour = datetime.fromisoformat(name := period.name_of(unit, point.bucket))
            title = f"{date_name(hour.date())}, {hour:%H:%M}"
            bars.append(Bar(point, title, f"{hour:%H:%M}", {"hour": name}))
            continue
        first, last = max(date.fromordinal(point.bucket), period.first), date.fromordinal(end - 1)
        title = " to ".join(dict.fromkeys(map(date_name, (first, last))))
        short = f"{first:%b} {first.day if unit == 'day' else first.year}"
        bars.append(Bar(point, title, short, {"days": None, "from": first, "to": last}))
    return bars


def _latest_arrival(project: Project) -> int:
    with services().database.read() as db:
        return max((stored.arrival for stored in events.latest_arrivals(db, project, 1)), default=0)
