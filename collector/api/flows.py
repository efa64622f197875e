"""Flows, and the log of their deliveries."""

from marshmallow import fields, validate

from collector.api.routing import ListQuery, endpoint, list_of, whole_list
from collector.documents import flows as documents
from collector.event import JsonObject
from collector.flows import manage
from collector.flows.schemas import FlowChanges, NewFlow
from collector.project import MANAGE, READ, Project
from collector.store.flows import definitions, deliveries
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Delivery, Status
from collector.store.sql.paging import Page
from collector.web.context import public_url, services


class DeliveriesQuery(ListQuery):
    status = fields.String(validate=validate.OneOf([status.value for status in Status]))
    event_id = fields.String()


@endpoint("GET /flows", READ, reply=list_of(documents.Flow))
def list_flows(project: Project) -> Page[Flow]:
    """List flows, newest first."""
    with services().database.read() as db:
        return whole_list(definitions.list_flows(db, project))


@endpoint("POST /flows", MANAGE, body=NewFlow, reply=documents.FlowWithSecret, status=201)
def create_flow(project: Project, body: JsonObject) -> Flow:
    """Create a flow. A webhook's secret is shown only here."""
    return manage.create(services(), project, body, public_url())


@endpoint("GET /flows/<flow_id>", READ, reply=documents.Flow)
def get_flow(project: Project, flow_id: str) -> Flow:
    """Read one flow."""
    with services().database.read() as db:
        return definitions.get(db, project, flow_id)


@endpoint("PATCH /flows/<flow_id>", MANAGE, body=FlowChanges, reply=documents.Flow)
def change_flow(project: Project, body: JsonObject, flow_id: str) -> Flow:
    """Change, pause or resume a flow."""
    return manage.change(services(), project, flow_id, body)


@endpoint("DELETE /flows/<flow_id>", MANAGE, status=204)
def delete_flow(project: Project, flow_id: str) -> None:
    """Delete a flow, with its waiting and logged deliveries."""
    manage.remove(services(), project, flow_id)


@endpoint("POST /flows/<flow_id>/secret", MANAGE, reply=documents.FlowWithSecret)
def rotate_flow_secret(project: Project, flow_id: str) -> Flow:
    """Replace a webhook's secret. The old one signs beside it for a day."""
    return manage.rotate_secret(services(), project, flow_id)


@endpoint("POST /flows/<flow_id>/test", MANAGE, reply=documents.Delivery)
def test_flow(project: Project, flow_id: str) -> Delivery:
    """Send a made-up event now, and show the reply."""
    return manage.send_test(services(), project, flow_id)


@endpoint(
    "GET /flows/<flow_id>/deliveries",
    READ,
    query=DeliveriesQuery,
    reply=list_of(documents.Delivery),
)
def list_deliveries(project: Project, query: JsonObject, flow_id: str) -> Page[Delivery]:
    """List a flow's deliveries with their replies, newest first."""
    with services().database.read() as db:
        definitions.get(db, project, flow_id)
        return deliveries.list_deliveries(db, project, flow_id, **query)


@endpoint("GET /flows/<flow_id>/deliveries/<delivery_id>", READ, reply=documents.Delivery)
def get_delivery(project: Project, flow_id: str, delivery_id: str) -> Delivery:
    """Read one delivery."""
    with services().database.read() as db:
        definitions.get(db, project, flow_id)
        return deliveries.get(db, project, flow_id, delivery_id)


@endpoint("POST /flows/<flow_id>/deliveries/<delivery_id>/resend", MANAGE, reply=documents.Delivery)
def resend_delivery(project: Project, flow_id: str, delivery_id: str) -> Delivery:
    """Send a delivery again, under the id that it has."""
    return manage.resend(services(), project, flow_id, delivery_id)


@endpoint("POST /flows/<flow_id>/resend", MANAGE, reply=documents.Resent)
def resend_failed_deliveries(project: Project, flow_id: str) -> int:
    """Send all of a flow's failed deliveries again."""
    return manage.resend_failed(services(), project, flow_id)
