"""All of a project's events: filtered, one by one, and as a file."""

from collections.abc import Iterable

from flask import render_template
from flask.typing import ResponseReturnValue
from sqlalchemy import Connection

from collector import times
from collector.admin.filters import choice, period
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.cohorts import lists
from collector.event import EVENT_TYPES
from collector.export import download, export_events
from collector.project import Project
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter, StoredEvent
from collector.store.people import reading as people
from collector.store.people.dimensions import Dimension, offered
from collector.store.people.reading import Person
from collector.web.context import services

_FILTERS = ("person", "account", "type", "name", "from", "to")


@page("GET /events")
def list_events(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = events.list_events(db, project, _wanted(project), PAGE_SIZE, arg("cursor"))
        return render_template(
            "events/list.html",
            found=found,
            owners=owners_of(db, project, found.items),
            filters={name: value for name in _FILTERS if (value := arg(name))},
            types=EVENT_TYPES,
            names=offered(db, project, Dimension.NAME),
        )


# The id is in the query because senders choose it, and a path cannot hold every text.
@page("GET /event")
def event(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        stored = events.get(db, project, arg("id") or "")
        owners = owners_of(db, project, [stored])
    return render_template("events/event.html", stored=stored, owners=owners)


@page("GET /events.<any(csv, ndjson):format>")
def export(project: Project, format: str) -> ResponseReturnValue:
    keep = lists.member_test(services().lake, project, arg("cohort"))
    found = export_events(services().database, project, _wanted(project), format, keep)
    return download("events", format, found)


def owners_of(db: Connection, project: Project, found: Iterable[StoredEvent]) -> dict[str, Person]:
    ids = list({stored.person_id for stored in found if stored.person_id})
    return {person.id: person for person in people.load(db, project, ids, times.now())}


def _wanted(project: Project) -> EventFilter:
    since, until = period(project)
    return EventFilter(
        person=arg("person"),
        account=arg("account"),
        type=choice("type", EVENT_TYPES),
        name=arg("name"),
        since=since,
        until=until,
    )
