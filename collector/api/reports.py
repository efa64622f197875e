"""Reports. The admin's pages word their questions through these schemas too."""

from functools import cache
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from collector.api.routing import endpoint
from collector.cohorts.everyone import scope_with_cohorts
from collector.decoding import dump_json
from collector.documents.fields import Document, count, shown, text
from collector.event import MAX_NAME_LENGTH, JsonObject
from collector.pattern_schemas import FlowEventPattern
from collector.project import READ, Project
from collector.reports.asking import ask
from collector.reports.attribution import FIRST, TOUCHES, Attribution
from collector.reports.breakdown import MOST_ROWS, Breakdown
from collector.reports.funnel import COUNTS, MOST_STEPS, PEOPLE, Funnel
from collector.reports.periods import UNITS, Period
from collector.reports.retention import PERIODS, Retention
from collector.reports.scope import DIMENSIONS, Scope, is_dimension, picks_events
from collector.triggers import EventPattern
from collector.web.context import services

_USUAL_ROWS, _MOST_FILTERS, _MOST_VALUES = 100, 20, 500


def _check_dimension(name: str) -> None:
    if not is_dimension(name) or len(name) > MAX_NAME_LENGTH:
        raise ValidationError(f"Must be one of: {', '.join(DIMENSIONS)}, properties.NAME.")


class _Values(fields.Raw):
    """One value or several. Numbers, true and false are read as JSON spells them."""

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        if len(values) > _MOST_VALUES or any(isinstance(each, list | dict) for each in values):
            raise ValidationError(f"Must be a value, or a list of up to {_MOST_VALUES}.")
        return [v if v is None or isinstance(v, str) else dump_json(v).decode() for v in values]


def _by() -> fields.String:
    return fields.String(load_default=None, validate=_check_dimension)


def _limit() -> fields.Integer:
    return fields.Integer(strict=True, validate=validate.Range(1, MOST_ROWS))


class ReportQuery(Schema):
    first = fields.Date(required=True, data_key="from")
    end = fields.Date(required=True, data_key="to")
    filters = fields.Dict(
        fields.String(validate=_check_dimension),
        _Values(allow_none=True),
        validate=validate.Length(max=_MOST_FILTERS),
    )

    @validates_schema
    def _has_days(self, given: JsonObject, **_: Any) -> None:
        if given["end"] <= given["first"]:
            raise ValidationError("Must be after from, since it is not included.", "to")


class BreakdownQuery(ReportQuery):
    by = _by()
    event = fields.Nested(FlowEventPattern, allow_none=True)
    limit = _limit()


class FunnelQuery(ReportQuery):
    steps = fields.List(
        fields.Nested(FlowEventPattern), required=True, validate=validate.Length(1, MOST_STEPS)
    )
    within_days = fields.Integer(load_default=14, strict=True, validate=validate.Range(1, 3650))
    by = _by()
    count = fields.String(load_default=PEOPLE, validate=validate.OneOf(COUNTS))
    limit = _limit()


class AttributionQuery(ReportQuery):
    by = _by()
    touch = fields.String(load_default=FIRST, validate=validate.OneOf(TOUCHES))
    limit = _limit()

    @validates_schema
    def _is_of_visits(self, given: JsonObject, **_: Any) -> None:
        if picks_events(given["by"]):
            raise ValidationError("Must be something that a visit has, such as campaign.", "by")


class RetentionQuery(ReportQuery):
    start = fields.Nested(FlowEventPattern, allow_none=True)
    comeback = fields.Nested(FlowEventPattern, allow_none=True, data_key="return")
    period = fields.String(load_default="week", validate=validate.OneOf(PERIODS))


def _counts() -> fields.List[int]:
    return shown(fields.List(fields.Integer()))


def _revenue() -> fields.Dict:
    return shown(fields.Dict(fields.String(), fields.Float()))


class BreakdownRow(Document):
    value = text(null=True)
    people = count()
    visits = count()
    pageviews = count()
    events = count()
    revenue = _revenue()
    bounce_rate = shown(fields.Float(), null=True)
    active_ms = count()


class FunnelRow(Document):
    value = text(null=True)
    steps = _counts()
    median_seconds = shown(fields.List(fields.Float(allow_none=True)))


class AttributionRow(Document):
    value = text(null=True)
    people = count()
    identified = count()
    signed_up = count()
    trialing = count()
    paid = count()
    revenue = _revenue()


class RetentionRow(Document):
    value = text()
    people = count()
    returned = _counts()


@cache
def _report_of(row: type[Schema]) -> type[Schema]:
    rows = fields.Nested(row, many=True, required=True)
    return Schema.from_dict({"data": rows}, name=row.__name__.replace("Row", "Report"))


def scope_of(project: Project, query: JsonObject) -> Scope:
    period = Period(query["first"], query["end"], project.settings.time_zone)
    given = query.get("filters", {})
    return scope_with_cohorts(
        services().database,
        project,
        period,
        {k: [None] if v is None else v for k, v in given.items()},
    )


def _pattern(given: JsonObject | None) -> EventPattern:
    return EventPattern.from_json(given or {})


def _limit_of(query: JsonObject) -> int:
    return int(query.get("limit", MOST_ROWS if query["by"] in UNITS else _USUAL_ROWS))


@endpoint("POST /reports/breakdown", READ, body=BreakdownQuery, reply=_report_of(BreakdownRow))
def breakdown(project: Project, query: JsonObject) -> JsonObject:
    """Count people, visits, events and revenue, in all or for each value of a dimension."""
    event = _pattern(query.get("event"))
    report = Breakdown(scope_of(project, query), query["by"], event, _limit_of(query))
    return {"data": ask(services().lake, project, report.rows)}


@endpoint("POST /reports/funnel", READ, body=FunnelQuery, reply=_report_of(FunnelRow))
def funnel(project: Project, query: JsonObject) -> JsonObject:
    """Count the people or accounts who took each of some steps, in order and in time."""
    scope, steps = scope_of(project, query), tuple(map(_pattern, query["steps"]))
    report = Funnel(
        scope, steps, query["within_days"], query["by"], query["count"], _limit_of(query)
    )
    return {"data": ask(services().lake, project, report.rows)}


@endpoint(
    "POST /reports/attribution", READ, body=AttributionQuery, reply=_report_of(AttributionRow)
)
def attribution(project: Project, query: JsonObject) -> JsonObject:
    """Count what became of the people whom each source brought."""
    report = Attribution(scope_of(project, query), query["by"], query["touch"], _limit_of(query))
    return {"data": ask(services().lake, project, report.rows)}


@endpoint("POST /reports/retention", READ, body=RetentionQuery, reply=_report_of(RetentionRow))
def retention(project: Project, query: JsonObject) -> JsonObject:
    """Count who came back in each day, week or month after they started."""
    start, comeback = _pattern(query.get("start")), _pattern(query.get("comeback"))
    report = Retention(scope_of(project, query), start, comeback, query["period"])
    return {"data": ask(services().lake, project, report.rows)}
