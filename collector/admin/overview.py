"""The overview of a project."""

from typing import NamedTuple

from flask import g, redirect, render_template, session, url_for
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.charts import chart_of
from collector.admin.routing import all_projects, arg, blueprint, page, stands_for
from collector.errors import InvalidInputError
from collector.project import Project
from collector.store.events import reading as events
from collector.store.people import journeys
from collector.store.people import overview as figures
from collector.store.people.search import PeopleFilter, list_people
from collector.store.people.totals import Dimension
from collector.web.context import services

RANGES = {"7": "7 days", "30": "30 days", "90": "90 days", "365": "12 months"}
_SHOWN, _SHOWN_ALONE = 8, 200


class Ranking(NamedTuple):
    title: str
    unit: str
    empty: str


RANKINGS = {
    Dimension.PAGE: Ranking("Pages", "Views", "No page was viewed."),
    Dimension.NAME: Ranking("Custom events", "Events", "Send some with collector.track()."),
    Dimension.CHANNEL: Ranking("Channels", "Arrivals", "No page was viewed."),
    Dimension.CAMPAIGN: Ranking("Campaigns", "Views", "No link carried a utm_campaign."),
    Dimension.COUNTRY: Ranking("Countries", "Events", "No event came from a known place."),
    Dimension.NETWORK: Ranking("Networks", "Events", "Networks need geo data; see Setup."),
    Dimension.DEVICE: Ranking("Devices", "Events", "No browser has sent an event."),
    Dimension.BOTS: Ranking("Bots", "Events", "No bot was seen."),
}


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


@page("GET /top/<any(page, name, channel, campaign, country, network, device, bots):name>")
def ranking(project: Project, name: str) -> ResponseReturnValue:
    days, first_day = _range(times.now())
    with services().database.read() as db:
        rows = figures.top(db, project, Dimension(name), first_day, _SHOWN_ALONE)
    return render_template(
        "ranking.html",
        ranges=RANGES,
        days=days,
        first_day=first_day,
        name=name,
        ranking=RANKINGS[Dimension(name)],
        rows=rows,
    )


def _overview(project: Project) -> str:
    database, now = services().database, times.now()
    days, first_day = _range(now)
    if not _latest_arrival(project):
        return render_template("overview_empty.html")
    journeys.catch_up(database, project, now)
    with database.read() as db:
        daily = figures.daily(db, project, first_day, times.day_of(now))
        funnel = figures.funnel(db, project, first_day)
        tops = {name: figures.top(db, project, name, first_day, _SHOWN + 1) for name in RANKINGS}
        wanted = PeopleFilter(identified=True, since=first_day * times.DAY)
        recent = list_people(db, project, wanted, now, 5).items
    return render_template(
        "overview.html",
        ranges=RANGES,
        days=days,
        first_day=first_day,
        daily=daily,
        visitor_chart=chart_of([day.visitors for day in daily]),
        event_chart=chart_of([day.events for day in daily]),
        funnel=funnel,
        rankings=RANKINGS,
        tops=tops,
        shown=_SHOWN,
        recent=recent,
    )


def _range(now: int) -> tuple[str, int]:
    """The chosen range, which ends today, and its first day."""
    days = arg("days") or "30"
    if days not in RANGES:
        raise InvalidInputError(f"The range is one of {', '.join(RANGES)} days.")
    return days, times.day_of(now) - int(days) + 1


def _latest_arrival(project: Project) -> int:
    with services().database.read() as db:
        return max((stored.arrival for stored in events.latest_arrivals(db, project, 1)), default=0)
