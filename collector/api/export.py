"""Exports."""

from flask import Response
from marshmallow import fields, validate

from collector.api.events import EventFilters
from collector.api.routing import Query, endpoint
from collector.cohorts import lists
from collector.event import JsonObject
from collector.export import MEDIA_TYPES, download, export_events
from collector.project import READ, Project
from collector.store.events.reading import EventFilter
from collector.web.context import services


class Format(Query):
    format = fields.String(load_default="ndjson", validate=validate.OneOf(MEDIA_TYPES))


class ExportQuery(EventFilters, Format):
    cohort = fields.String(load_default=None)


@endpoint("GET /export", READ, query=ExportQuery, reply=tuple(MEDIA_TYPES.values()))
def export(project: Project, query: JsonObject) -> Response:
    """Stream events as CSV or NDJSON, newest first."""
    keep = lists.member_test(services().lake, project, query.pop("cohort"))
    format = query.pop("format")
    found = export_events(services().database, project, EventFilter(**query), format, keep)
    return download("events", format, found)
