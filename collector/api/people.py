"""People."""

from flask import Response
from marshmallow import fields, validate

from collector import times
from collector.api.export import Format
from collector.api.routing import ListQuery, Query, endpoint, list_of
from collector.cohorts.lists import PeopleList
from collector.documents import people as documents
from collector.documents.fields import Document, count
from collector.event import JsonObject
from collector.export import MEDIA_TYPES, download, export_people
from collector.identity.journey import STAGES
from collector.lake import erasure
from collector.project import MANAGE, READ, Project
from collector.store.people import reading as people
from collector.store.people.search import PeopleFilter
from collector.store.sql.paging import Page
from collector.web.context import services


class PeopleFilters(Query):
    cohort = fields.String(load_default=None)
    email = fields.String()
    user_id = fields.String()
    phone = fields.String()
    visitor_id = fields.String()
    account = fields.String()
    stage = fields.String(validate=validate.OneOf(STAGES))
    identified = fields.Boolean()
    bot = fields.Boolean()
    q = fields.String(validate=validate.Length(max=256))


class PeopleQuery(PeopleFilters, ListQuery):
    pass


class PeopleExportQuery(PeopleFilters, Format):
    pass


class PeopleCount(Document):
    """Dumps a number."""

    count = count(int)


def _list_for(project: Project, filters: JsonObject) -> PeopleList:
    cohort_id = filters.pop("cohort")
    return PeopleList(services(), project, PeopleFilter(**filters), cohort_id)


@endpoint("GET /people", READ, query=PeopleQuery, reply=list_of(documents.Person))
def find_people(project: Project, query: JsonObject) -> Page[people.Person]:
    """List people, the most recently seen first."""
    limit, cursor = query.pop("limit"), query.pop("cursor")
    return _list_for(project, query).page(limit, cursor)


@endpoint("GET /people/count", READ, query=PeopleFilters, reply=PeopleCount)
def count_people(project: Project, query: JsonObject) -> int:
    """Count people."""
    return _list_for(project, query).count()


@endpoint("GET /export/people", READ, query=PeopleExportQuery, reply=(*MEDIA_TYPES.values(),))
def listed_people(project: Project, query: JsonObject) -> Response:
    """Stream people as CSV or NDJSON."""
    format = query.pop("format")
    return download("people", format, export_people(_list_for(project, query).stream(), format))


@endpoint("GET /people/<person_id>", READ, reply=documents.PersonWithEvidence)
def get_person(project: Project, person_id: str) -> people.Dossier:
    """Read one person, with the evidence. Any id that they have had will do."""
    with services().database.read() as db:
        return people.get(db, project, person_id, times.now())


@endpoint("DELETE /people/<person_id>", MANAGE, status=204)
def erase_person(project: Project, person_id: str) -> None:
    """Erase a person and all that is stored about them."""
    erasure.erase(services().lake, project, person_id, times.now())
