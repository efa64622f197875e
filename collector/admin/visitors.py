"""The list of visitors, with its search and filters."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector.admin.filters import choice, period
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.admin.wording import counted
from collector.cohorts.lists import PeopleList
from collector.event import EVENT_TYPES, MAX_NAME_LENGTH
from collector.export import download, export_people
from collector.identity.journey import STAGES
from collector.project import Project
from collector.store.people.dimensions import Dimension, offered
from collector.store.people.reading import Person
from collector.store.people.search import PeopleFilter
from collector.store.sql.paging import CountedPage, Page
from collector.web.context import services

_QUICKLY_COUNTED = 1000


@page("GET /visitors")
def visitors(project: Project) -> ResponseReturnValue:
    wanted = _wanted(project)
    listed = PeopleList(services(), project, wanted, arg("cohort"))
    found = listed.page(PAGE_SIZE, arg("cursor"))
    with services().database.read() as db:
        countries, names = (offered(db, project, d) for d in (Dimension.COUNTRY, Dimension.NAME))
    return render_template(
        "people/list.html",
        found=found,
        count=_quick_count(listed, found),
        filtered=wanted != PeopleFilter() or arg("cohort"),
        stages=STAGES,
        types=EVENT_TYPES,
        countries=countries,
        names=names,
    )


@page("GET /visitors/count")
def count_visitors(project: Project) -> ResponseReturnValue:
    listed = PeopleList(services(), project, _wanted(project), arg("cohort"))
    return counted(listed.count(), "person", "people")


@page("GET /visitors.csv")
def listed_people(project: Project) -> ResponseReturnValue:
    listed = PeopleList(services(), project, _wanted(project), arg("cohort"))
    return download("people", "csv", export_people(listed.stream(), "csv"))


def _quick_count(listed: PeopleList, found: Page[Person]) -> int | None:
    """A long list is counted after its page is shown."""
    if isinstance(found, CountedPage):
        return found.count
    if found.next is None and not arg("cursor"):
        return len(found.items)
    count = listed.count(_QUICKLY_COUNTED + 1)
    return count if count <= _QUICKLY_COUNTED else None


def _wanted(project: Project) -> PeopleFilter:
    since, until = period(project)
    return PeopleFilter(
        q=search_text(),
        identified=_either("who", "identified", "anonymous"),
        bot=_either("bots", "only", "without"),
        stage=choice("stage", STAGES),
        reached=choice("reached", STAGES),
        company=arg("account"),
        did=tuple((each, value) for each in Dimension if (value := arg(each))),
        since=since,
        until=until,
    )


def search_text() -> str | None:
    return (arg("q") or "").strip()[:MAX_NAME_LENGTH] or None


def find_people(
    project: Project, wanted: PeopleFilter, limit: int, cursor: str | None = None
) -> Page[Person]:
    return PeopleList(services(), project, wanted, None).page(limit, cursor)


def _either(name: str, yes: str, no: str) -> bool | None:
    value = choice(name, (yes, no))
    return None if value is None else value == yes
