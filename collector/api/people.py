"""People."""

from marshmallow import fields, validate

from collector import times
from collector.api.routing import ListQuery, endpoint, list_of
from collector.documents import people as documents
from collector.event import JsonObject
from collector.identity.journey import STAGES
from collector.lake import erasure
from collector.project import MANAGE, READ, Project
from collector.store.people import journeys
from collector.store.people import reading as people
from collector.store.people.search import PeopleFilter, list_people
from collector.store.sql.paging import Page
from collector.web.context import services


class PeopleQuery(ListQuery):
    email = fields.String()
    user_id = fields.String()
    phone = fields.String()
    visitor_id = fields.String()
    account = fields.String()
    stage = fields.String(validate=validate.OneOf(STAGES))
    identified = fields.Boolean()
    bot = fields.Boolean()
    q = fields.String(validate=validate.Length(max=256))


@endpoint("GET /people", READ, query=PeopleQuery, reply=list_of(documents.Person))
def find_people(project: Project, query: JsonObject) -> Page[people.Person]:
    """List people, the most recently seen first."""
    limit, cursor = query.pop("limit"), query.pop("cursor")
    wanted, database, now = PeopleFilter(**query), services().database, times.now()
    if wanted.needs_catch_up:
        journeys.catch_up(database, project, now)
    with database.read() as db:
        return list_people(db, project, wanted, now, limit, cursor)


@endpoint("GET /people/<person_id>", READ, reply=documents.PersonWithEvidence)
def get_person(project: Project, person_id: str) -> people.Dossier:
    """Read one person, with the evidence. Any id that they have had will do."""
    with services().database.read() as db:
        return people.get(db, project, person_id, times.now())


@endpoint("DELETE /people/<person_id>", MANAGE, status=204)
def erase_person(project: Project, person_id: str) -> None:
    """Erase a person and all that is stored about them."""
    erasure.erase(services().lake, project, person_id, times.now())
