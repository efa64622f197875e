"""What the pages of reports share: asking the lake, and answering as a page or as a file."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import TypeVar

from flask import Response, redirect, render_template, request
from flask.typing import ResponseReturnValue

from collector import export
from collector.admin.reports.address import NONE, RANGES
from collector.admin.routing import View, arg
from collector.admin.templating import here
from collector.admin.wording import channel_name
from collector.errors import InvalidInputError
from collector.lake.engine import Engine
from collector.lake.remote import RemoteLake
from collector.project import Project
from collector.reports import asking
from collector.reports.breakdown import Revenue
from collector.reports.scope import PROPERTY, Scope, is_dimension
from collector.web.context import services

T = TypeVar("T")

TITLES = {
    "channel": "Channel",
    "source": "Source",
    "campaign": "Campaign",
    "landing_page": "Landing page",
    "page": "Page",
    "host": "Host",
    "name": "Event",
    "country": "Country",
    "city": "City",
    "network": "Network",
    "device": "Device",
    "browser": "Browser",
    "os": "System",
}
# A lake of fewer events is built sooner than a page about its progress could be read.
_WORTH_SHOWING = 100_000


def ask(project: Project, question: Callable[[Engine], T]) -> T:
    return asking.ask(services().lake, project, question)


def title_of(dimension: str) -> str:
    if dimension.startswith(PROPERTY):
        return dimension.removeprefix(PROPERTY)
    return TITLES.get(dimension, dimension.capitalize())


def report_page(view: View) -> View:
    """Takes in the form that adds a filter, and shows how a long build of the lake goes."""

    @wraps(view)
    def serve(project: Project, **path: str) -> ResponseReturnValue:
        if dimension := arg("add"):
            if not is_dimension(dimension):
                raise InvalidInputError("There is no such filter.")
            return redirect(here(**{"add": None, "is": None, dimension: _as_stored(dimension)}))
        lake = services().lake
        manifest = lake.folder(project).load() if isinstance(lake, RemoteLake) else None
        if manifest and not manifest.built and manifest.event_count > _WORTH_SHOWING:
            waiting = render_template("reports/building.html", events=manifest.event_count)
            return waiting, 503, {"Refresh": "3", "Retry-After": "3"}
        return view(project, **path)

    return serve


def _as_stored(dimension: str) -> str:
    """Channels and devices are typed as the pages name them."""
    typed = arg("is") or NONE
    if dimension not in ("channel", "device"):
        return typed
    word = typed.strip().lower()
    return "paid" if word == channel_name("paid").lower() else word


def show(template: str, scope: Scope, usual_days: str = "30", **values: object) -> str:
    dated = request.args.get("from") or request.args.get("to")
    return render_template(
        f"reports/{template}.html",
        period=scope.period,
        ranges=RANGES,
        days=None if dated else arg("days") or usual_days,
        titles=TITLES,
        title_of=title_of,
        **values,
    )


def download(
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    revenues: Sequence[Revenue] = (),
) -> Response:
    """`revenues` has an entry for each row, and gives a column for each currency."""
    if currencies := sorted({currency for revenue in revenues for currency in revenue}):
        header = [*header, *(f"revenue_{currency}" for currency in currencies)]
        rows = (
            [*row, *(revenue.get(currency, 0) for currency in currencies)]
            for row, revenue in zip(rows, revenues, strict=True)
        )
    return export.download(name, "csv", export.table_as_csv(header, rows))
