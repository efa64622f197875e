"""Exports."""

from flask import Response
from marshmallow import fields, validate

from collector.api.events import EventFilters
from collector.api.routing import endpoint
from collector.event import JsonObject
from collector.export import MEDIA_TYPES, export_events
from collector.project import READ, Project
from collector.store.events.reading import EventFilter
from collector.web.context import services


class ExportQuery(EventFilters):
    format = fields.String(load_default="ndjson", validate=validate.OneOf(MEDIA_TYPES))


@endpoint("GET /export", READ, query=ExportQuery, reply=tuple(MEDIA_TYPES.values()))
def export(project: Project, query: JsonObject) -> Response:
    """Stream events as CSV or NDJSON, newest first."""
    format = query.pop("format")
    return Response(
        export_events(services().database, project, EventFilter(**query), format),
        content_type=MEDIA_TYPES[format],
        headers={"Content-Disposition": f"attachment; filename=events.{format}"},
    )
