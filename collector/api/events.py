"""Events and rejections."""

from marshmallow import fields, validate

from collector.api.routing import ListQuery, Query, endpoint, list_of
from collector.documents import events as documents
from collector.documents.fields import Time
from collector.event import EVENT_TYPES, JsonObject
from collector.project import READ, Project
from collector.refusal import Reason
from collector.store.events import reading as events
from collector.store.events import rejections
from collector.store.events.reading import EventFilter, StoredEvent
from collector.store.sql.paging import Page
from collector.web.context import services


class EventFilters(Query):
    """Loads the arguments of an `EventFilter`."""

    person = fields.String()
    account = fields.String()
    visitor_id = fields.String()
    type = fields.String(validate=validate.OneOf(EVENT_TYPES))
    name = fields.String()
    since = Time(data_key="from")
    until = Time(data_key="to")


class EventsQuery(EventFilters, ListQuery):
    pass


class RejectionsQuery(ListQuery):
    id = fields.String()
    api = fields.String()
    reason = fields.String(validate=validate.OneOf([reason.value for reason in Reason]))


@endpoint("GET /events", READ, query=EventsQuery, reply=list_of(documents.Event))
def list_events(project: Project, query: JsonObject) -> Page[StoredEvent]:
    """List events, newest first."""
    limit, cursor = query.pop("limit"), query.pop("cursor")
    with services().database.read() as db:
        return events.list_events(db, project, EventFilter(**query), limit, cursor)


@endpoint("GET /events/<event_id>", READ, reply=documents.Event)
def get_event(project: Project, event_id: str) -> StoredEvent:
    """Read one event."""
    with services().database.read() as db:
        return events.get(db, project, event_id)


@endpoint("GET /rejections", READ, query=RejectionsQuery, reply=list_of(documents.Rejection))
def list_rejections(project: Project, query: JsonObject) -> Page[rejections.Rejection]:
    """List what was refused, and why."""
    with services().database.read() as db:
        return rejections.list_rejections(db, project, **query)
