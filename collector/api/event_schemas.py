"""The schemas of Permutive's events."""

from marshmallow import Schema, fields

from collector import times
from collector.api.routing import endpoint, list_of, whole_list
from collector.documents.fields import Document, data, flag, text, time
from collector.event import JsonObject
from collector.project import MANAGE, READ, Project
from collector.store.dialects import event_schemas
from collector.store.dialects.event_schemas import EventSchema
from collector.store.sql.paging import Page
from collector.web.context import services


class EventSchemaInfo(Document):
    name = text()
    schema = data()
    verified = flag()
    updated_at = time()


class EventSchemaAdditions(Schema):
    properties = fields.Dict(required=True)


@endpoint("GET /event-schemas", READ, reply=list_of(EventSchemaInfo))
def list_schemas(project: Project) -> Page[EventSchema]:
    """List the schemas of Permutive events, by name."""
    with services().database.read() as db:
        return whole_list(event_schemas.list_schemas(db, project))


@endpoint("GET /event-schemas/<name>", READ, reply=EventSchemaInfo)
def get_schema(project: Project, name: str) -> EventSchema:
    """Read the schema of one event name."""
    with services().database.read() as db:
        return event_schemas.get(db, project, name)


@endpoint("PATCH /event-schemas/<name>", MANAGE, body=EventSchemaAdditions, reply=EventSchemaInfo)
def extend_schema(project: Project, body: JsonObject, name: str) -> EventSchema:
    """Add properties to a schema."""
    return services().database.write(
        lambda db: event_schemas.extend(db, project, name, body["properties"], times.now())
    )


@endpoint("DELETE /event-schemas/<name>", MANAGE, status=204)
def reset_schema(project: Project, name: str) -> None:
    """Reset a schema, so that the next event of its name starts a new one."""
    services().database.write(lambda db: event_schemas.reset(db, project, name))
