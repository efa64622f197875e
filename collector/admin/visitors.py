"""The list of visitors, with its search and filters."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.filters import choice, offered, period
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.event import EVENT_TYPES, MAX_NAME_LENGTH
from collector.identity.journey import STAGES
from collector.project import Project
from collector.store.people import journeys
from collector.store.people.reading import Person
from collector.store.people.search import PeopleFilter, list_people
from collector.store.people.totals import Dimension
from collector.store.sql.paging import Page
from collector.web.context import services

# Each is a filter of the same name.
_DID = (
    Dimension.NAME,
    Dimension.TYPE,
    Dimension.PAGE,
    Dimension.CHANNEL,
    Dimension.CAMPAIGN,
    Dimension.COUNTRY,
    Dimension.NETWORK,
    Dimension.DEVICE,
)


@page("GET /visitors")
def visitors(project: Project) -> ResponseReturnValue:
    since, until = period(project)
    wanted = PeopleFilter(
        q=search_text(),
        identified=_either("who", "identified", "anonymous"),
        bot=_either("bots", "only", "without"),
        stage=choice("stage", STAGES),
        reached=choice("reached", STAGES),
        company=arg("account"),
        did=tuple((dimension, value) for dimension in _DID if (value := arg(dimension))),
        since=since,
        until=until,
    )
    found = find_people(project, wanted, PAGE_SIZE, arg("cursor"))
    with services().database.read() as db:
        countries, names = (offered(db, project, d) for d in (Dimension.COUNTRY, Dimension.NAME))
    return render_template(
        "people/list.html",
        found=found,
        filtered=wanted != PeopleFilter(),
        stages=STAGES,
        types=EVENT_TYPES,
        countries=countries,
        names=names,
    )


def search_text() -> str | None:
    return (arg("q") or "").strip()[:MAX_NAME_LENGTH] or None


def find_people(
    project: Project, wanted: PeopleFilter, limit: int, cursor: str | None = None
) -> Page[Person]:
    database, now = services().database, times.now()
    if wanted.needs_catch_up:
        journeys.catch_up(database, project, now)
    with database.read() as db:
        return list_people(db, project, wanted, now, limit, cursor)


def _either(name: str, yes: str, no: str) -> bool | None:
    value = choice(name, (yes, no))
    return None if value is None else value == yes
