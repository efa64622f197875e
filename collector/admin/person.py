"""One person: who they are, what they did, and why they are one person."""

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin import drawing
from collector.admin.corrections import claim_token
from collector.admin.routing import PAGE_SIZE, arg, page
from collector.cohorts.one_person import cohorts_of
from collector.identity.identifiers import strength
from collector.identity.journey import STAGES
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter
from collector.store.identity.evidence import Holding
from collector.store.people import browsers
from collector.store.people import reading as people
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.visits import visits_of
from collector.web.context import services

_IDENTIFIERS_A_PAGE = 8


@page("GET /people/<person_id>")
def person(project: Project, person_id: str) -> ResponseReturnValue:
    with services().database.read() as db:
        found = people.get(db, project, person_id, times.now())
        wanted = EventFilter(person=found.id)
        timeline = events.list_events(db, project, wanted, PAGE_SIZE, arg("cursor"))
        holdings = _page_of_holdings(found.evidence.holdings, arg("identifiers"))
        cohorts = cohorts_of(db, project, found, times.now())
        clients = browsers.clients_of(db, project, holdings.items)
    visits = visits_of(timeline.items)
    devices = [*(visit.client for visit in visits if visit.client), *clients.values()]
    return render_template(
        "people/person.html",
        person=found,
        cohorts=cohorts,
        stages=STAGES,
        timeline=timeline,
        visits=visits,
        devices=list(dict.fromkeys(devices)),
        holdings=holdings,
        clients=clients,
        drawing=drawing.draw(found.evidence, holdings.items),
        stacked_drawing=drawing.draw(found.evidence, holdings.items, stacked=True),
        node_size=(drawing.NODE_WIDTH, drawing.NODE_HEIGHT),
        open_ends=(BEGINNING, FOREVER),
        claim_token=claim_token,
    )


def _page_of_holdings(holdings: list[Holding], cursor: str | None) -> Page[Holding]:
    """A person can have thousands of browsers. Past the end, the list starts again."""
    after = read_cursor(cursor, int, str) if cursor else ()
    rest = [holding for holding in holdings if strength(holding.identifier) > after] or holdings
    return page_of(rest, _IDENTIFIERS_A_PAGE, lambda holding: strength(holding.identifier), list)
