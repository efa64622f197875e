"""Flows, and the log of their deliveries."""

from flask import g, render_template
from flask.typing import ResponseReturnValue
from sqlalchemy import Connection

from collector import times
from collector.admin import flows_form
from collector.admin.cohorts import builder
from collector.admin.flow_problems import problems_in
from collector.admin.routing import PAGE_SIZE, arg, blueprint, done, page, posted, stands_for
from collector.admin.wording import counted
from collector.errors import InvalidInputError, NotFoundError
from collector.event import EVENT_TYPES, JsonObject
from collector.flows import cases, manage, meta, schemas, tiktok
from collector.flows.destinations import DESTINATIONS, WEBHOOK
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.journey import STAGES
from collector.project import Project
from collector.store.flows import definitions, deliveries
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Status
from collector.triggers import COHORT
from collector.validation import load
from collector.web.context import public_url, services

_CHOICES = {
    "types": EVENT_TYPES,
    "apis": schemas.APIS,
    "stages": STAGES,
    "billing_statuses": BILLING_STATUSES,
    "units": flows_form.UNITS,
    "action_sources": meta.ACTION_SOURCES,
    "event_sources": tiktok.EVENT_SOURCES,
    "most_conditions": schemas.MOST_CONDITIONS,
}


@blueprint.app_template_filter()
def waiting_time(seconds: int) -> str:
    amount, unit = flows_form.in_units(seconds)
    return counted(amount, unit.removesuffix("s"))


@blueprint.app_template_filter()
def destination_name(action_type: str) -> str:
    return DESTINATIONS[action_type].label


@page("GET /flows")
def list_flows(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = [
            (each, deliveries.summarise(db, project, each.id), _error_of(db, project, each))
            for each in definitions.list_flows(db, project)
        ]
    return render_template("flows/list.html", found=found, most=deliveries.MOST_COUNTED)


@page("GET /flows/new")
def new_flow(_project: Project) -> ResponseReturnValue:
    action_type = _chosen_type()
    fields = flows_form.SUGGESTED.get(action_type, {})
    if cohort_id := arg("cohort"):
        fields = fields | {"change": f"{COHORT} {cohort_id}"}
    return _form_page(action_type, fields)


@page("POST /flows/new")
def create_flow(project: Project) -> ResponseReturnValue:
    action_type = _chosen_type()
    try:
        made = manage.create(services(), project, _definition(action_type), public_url())
    except InvalidInputError as error:
        return _form_page(action_type, posted(), problem=str(error)), 400
    if action_type == WEBHOOK:
        return _flow_page(project, made, new_secret=made.secret)
    return done("The flow is running.", "admin.flow", flow_id=made.id)


@page("GET /flows/<flow_id>")
def flow(project: Project, flow_id: str) -> ResponseReturnValue:
    return _flow_page(project, _get(project, flow_id))


@page("GET /flows/<flow_id>/edit")
def edit_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    found = _get(project, flow_id)
    return _form_page(found.action["type"], flows_form.fields_of(found), found)


@page("POST /flows/<flow_id>/edit")
def save_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    found = _get(project, flow_id)
    try:
        manage.change(services(), project, flow_id, _definition(found.action["type"]))
    except InvalidInputError as error:
        return _form_page(found.action["type"], posted(), found, str(error)), 400
    return done("The flow is saved.", "admin.flow", flow_id=flow_id)


@page("POST /flows/<flow_id>/pause")
def pause_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    manage.change(services(), project, flow_id, {"paused": True})
    return done("The flow is paused.", "admin.flow", flow_id=flow_id)


@page("POST /flows/<flow_id>/resume")
def resume_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    manage.change(services(), project, flow_id, {"paused": False})
    return done("The flow is running.", "admin.flow", flow_id=flow_id)


@page("POST /flows/<flow_id>/test")
def test_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    sent = manage.send_test(services(), project, flow_id)
    message = "The test arrived." if sent.status == Status.DELIVERED else "The test failed."
    return done(message, "admin.flow", flow_id=flow_id, open=sent.id)


@page("POST /flows/<flow_id>/secret")
def rotate_flow_secret(project: Project, flow_id: str) -> ResponseReturnValue:
    rotated = manage.rotate_secret(services(), project, flow_id)
    return _flow_page(project, rotated, new_secret=rotated.secret)


@page("POST /flows/<flow_id>/delete")
def delete_flow(project: Project, flow_id: str) -> ResponseReturnValue:
    manage.remove(services(), project, flow_id)
    return done("The flow is deleted.", "admin.list_flows")


@page("POST /flows/<flow_id>/resend")
def resend_failed(project: Project, flow_id: str) -> ResponseReturnValue:
    count = counted(manage.resend_failed(services(), project, flow_id), "delivery", "deliveries")
    return done(f"{count} will be sent again.", "admin.flow", flow_id=flow_id)


@page("POST /flows/<flow_id>/deliveries/<delivery_id>/resend")
def resend_delivery(project: Project, flow_id: str, delivery_id: str) -> ResponseReturnValue:
    manage.resend(services(), project, flow_id, delivery_id)
    return done("It will be sent again.", "admin.flow", flow_id=flow_id, open=delivery_id)


def _get(project: Project, flow_id: str) -> Flow:
    with services().database.read() as db:
        return definitions.get(db, project, flow_id)


def _error_of(db: Connection, project: Project, found: Flow) -> str | None:
    return deliveries.latest_error(db, project, found.id) if found.failing_since else None


def _chosen_type() -> str:
    chosen = arg("type") or WEBHOOK
    if chosen not in DESTINATIONS:
        raise NotFoundError("There is no such kind of flow.")
    return chosen


def _definition(action_type: str) -> JsonObject:
    return load(schemas.NewFlow(), flows_form.definition_of(posted(), action_type))


def _form_page(
    action_type: str,
    fields: flows_form.Fields,
    found: Flow | None = None,
    problem: str | None = None,
) -> str:
    return render_template(
        "flows/form.html",
        action_type=action_type,
        action_types=DESTINATIONS,
        fields=fields,
        flow=found,
        builder=builder(g.project, fields),
        problems=problems_in(problem or "", fields),
        **_CHOICES,
    )


def _flow_page(project: Project, found: Flow, new_secret: str | None = None) -> str:
    """A new secret is shown in the reply to its form, and on no later page."""
    stands_for("admin.flow", flow_id=found.id)
    with services().database.read() as db:
        summary = deliveries.summarise(db, project, found.id)
        log = deliveries.list_deliveries(
            db, project, found.id, PAGE_SIZE, arg("cursor"), arg("status")
        )
        shown = cases.with_person(db, project, cases.load(db, project, log.items), times.now())
        shown, error = cases.with_accounts(db, project, shown), _error_of(db, project, found)
    return render_template(
        "flows/flow.html",
        flow=found,
        summary=summary,
        error=error,
        log=log,
        cases=shown,
        statuses=list(Status),
        new_secret=new_secret,
    )
