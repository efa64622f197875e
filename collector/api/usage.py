"""Usage, and the versions of the events that it is summed from."""

from marshmallow import fields

from collector.api.routing import ListQuery, Query, endpoint, list_of
from collector.documents.fields import Document, Time, count, data, time
from collector.event import JsonObject
from collector.project import READ, Project
from collector.store.dialects import usage, versions
from collector.store.sql.paging import Page
from collector.web.context import services


class UsageQuery(Query):
    account = fields.String()
    name = fields.String()
    since = Time(data_key="from")
    until = Time(data_key="to")


class Usage(Document):
    sum = count()
    max = count(null=True)
    last = count(null=True)
    count = count()


class EventVersion(Document):
    version = count()
    received_at = time()
    properties = data()


@endpoint("GET /usage", READ, query=UsageQuery, reply=Usage)
def get_usage(project: Project, query: JsonObject) -> usage.Usage:
    """Total the values of usage events, over the latest version of each."""
    with services().database.read() as db:
        return usage.usage(db, project, **query)


@endpoint("GET /events/<event_id>/versions", READ, query=ListQuery, reply=list_of(EventVersion))
def list_versions(project: Project, query: JsonObject, event_id: str) -> Page[versions.Version]:
    """List the versions of an event, newest first."""
    with services().database.read() as db:
        return versions.list_versions(db, project, event_id, **query)
