"""What an operator does with flows, from the API or the admin. Input has passed `schemas`."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace

from sqlalchemy import Connection

from collector import times
from collector.cohorts import entering
from collector.errors import InvalidInputError
from collector.event import JsonObject
from collector.flows import guard, webhook
from collector.flows.destinations import WEBHOOK, destination_of
from collector.ids import new_id
from collector.project import Project
from collector.services import Services
from collector.settings import Settings
from collector.store import audit
from collector.store.audit import Action
from collector.store.flows import cohorts, definitions, deliveries, rolls
from collector.store.flows.definitions import Flow
from collector.store.flows.deliveries import Delivery, Kind
from collector.triggers import write_trigger

# Each event is compared with every flow of its project.
MOST_FLOWS = 100


def create(
    services: Services, project: Project, given: JsonObject, origin: str | None = None
) -> Flow:
    """`origin` is the collector's address, for links in messages."""
    now = times.now()
    blank = Flow(
        id=f"flw_{new_id(now)}",
        name="",
        on={},
        wait=None,
        action={"type": given["action"]["type"]},
        secret=webhook.new_secret() if given["action"]["type"] == WEBHOOK else "",
        admin_url=origin and f"{origin}/admin/projects/{project.id}",
        created_at=now,
    )
    flow = _changed(blank, given, services.settings)
    roll = _first_roll(services, project, blank, flow)

    def add(db: Connection) -> None:
        definitions.hold_definitions(db, project)
        if len(definitions.list_flows(db, project)) >= MOST_FLOWS:
            raise InvalidInputError(f"A project can have {MOST_FLOWS} flows.")
        _save(db, project, flow, Action.FLOW_CREATED)
        rolls.add(db, project, flow.id, roll, times.now())

    services.database.write(add)
    services.keyring.forget_everywhere()
    return flow


def change(services: Services, project: Project, flow_id: str, given: JsonObject) -> Flow:
    """Replaces the parts that are named. An action without its secret keeps the one that it had."""
    action = Action.FLOW_CHANGED
    if given.keys() == {"paused"}:
        action = Action.FLOW_PAUSED if given["paused"] else Action.FLOW_RESUMED
    with services.database.read() as db:
        before = definitions.get(db, project, flow_id)
    roll = _first_roll(services, project, before, _changed(before, given, services.settings))
    flow = _edit(
        services,
        project,
        flow_id,
        lambda flow: _changed(flow, given, services.settings),
        action,
        roll,
    )
    services.keyring.forget_everywhere()
    return flow


def rotate_secret(services: Services, project: Project, flow_id: str) -> Flow:
    def rotated(flow: Flow) -> Flow:
        if flow.action["type"] != WEBHOOK:
            raise InvalidInputError("Only a webhook has a signing secret.")
        new = webhook.new_secret()
        return replace(flow, secret=new, former_secret=flow.secret, rotated_at=times.now())

    return _edit(services, project, flow_id, rotated, Action.FLOW_SECRET_REPLACED)


def remove(services: Services, project: Project, flow_id: str) -> None:
    def work(db: Connection) -> None:
        _log(db, project, definitions.get(db, project, flow_id), Action.FLOW_DELETED)
        definitions.remove(db, project, flow_id)

    services.database.write(work)
    services.keyring.forget()


def send_test(services: Services, project: Project, flow_id: str) -> Delivery:
    """Sends a made-up event once, even if the flow is paused, and logs it like any other."""
    # A worker that never sends anything does without the HTTP client.
    from collector.flows import sending
    from collector.flows.courier import Courier
    from collector.flows.lane import new_lease

    database, settings, (token, now, until) = services.database, services.settings, new_lease()
    new = deliveries.new_delivery_id()
    delivery = Delivery(new, flow_id, Kind.TEST, now, now, due_at=until, lease=token)
    with database.read() as db:
        flow = definitions.get(db, project, flow_id)
    (parcel,) = sending.pack(services, project, flow, [delivery]).parcels
    database.write(lambda db: deliveries.insert(db, project.number, [delivery]))
    with closing(Courier(allow_private=settings.private_destinations)) as courier:
        sent = sending.send(courier, settings, flow, parcel, token)
    logged = sending.Result(token, sent.deliveries, attempt=sent.attempt)
    database.write(lambda db: sending.record(db, project, flow_id, [logged]))
    return sent.deliveries[0]


def resend(services: Services, project: Project, flow_id: str, delivery_id: str) -> Delivery:
    def make_due(db: Connection) -> Delivery:
        definitions.get(db, project, flow_id)
        return deliveries.resend(db, project, flow_id, delivery_id, times.now())

    return services.database.write(make_due)


def resend_failed(services: Services, project: Project, flow_id: str) -> int:
    now, total = times.now(), 0
    with services.database.read() as db:
        definitions.get(db, project, flow_id)
    while step := services.database.write(
        lambda db: deliveries.resend_failed(db, project, flow_id, now)
    ):
        total += step
    return total


def _edit(
    services: Services,
    project: Project,
    flow_id: str,
    edit: Callable[[Flow], Flow],
    action: Action,
    roll: Iterable[str] = (),
) -> Flow:
    def work(db: Connection) -> Flow:
        definitions.hold_definitions(db, project)
        flow = edit(definitions.get(db, project, flow_id))
        _save(db, project, flow, action)
        rolls.add(db, project, flow.id, roll, times.now())
        return flow

    return services.database.write(work)


def _first_roll(services: Services, project: Project, before: Flow, after: Flow) -> list[str]:
    """Those who are in a cohort when a flow begins to watch it. They start nothing."""
    was_watching = not before.paused and before.watched_cohort == after.watched_cohort
    if after.watched_cohort is None or after.paused or was_watching:
        return []
    with services.database.read() as db:
        who = _cohort(db, project, after.watched_cohort).who
    return list(entering.present_members(services, project, who))


def _cohort(db: Connection, project: Project, cohort_id: str) -> cohorts.Cohort:
    cohort = cohorts.find(db, project, cohort_id)
    if cohort is None:
        raise InvalidInputError("on.to: The project has no cohort with that id.")
    return cohort


def _changed(flow: Flow, given: JsonObject, settings: Settings) -> Flow:
    values = dict(given)
    if "paused" in given:
        values["pause_reason"] = None
    if "action" in given:
        action = values["action"] = dict(given["action"])
        url, hidden = action.get("url", ""), destination_of(flow).secret_field
        values |= {"secret": action.pop(hidden, flow.secret), "held_until": 0}
        if action["type"] != flow.action["type"]:
            raise InvalidInputError("action.type: Cannot be changed. Make a new flow instead.")
        if not values["secret"]:
            raise InvalidInputError(f"action.{hidden}: Missing data for required field.")
        guarded = url and not settings.private_destinations
        if guarded and guard.is_plainly_private(guard.parse_url(url).host):
            raise InvalidInputError(f"action.url: {guard.NOT_PUBLIC}")
    flow = replace(flow, **values)
    if "change" in flow.on and destination_of(flow).names:
        raise InvalidInputError("on.change: Only events can be relayed to Meta or TikTok.")
    return flow


def _save(db: Connection, project: Project, flow: Flow, action: Action) -> None:
    if flow.watched_cohort:
        _cohort(db, project, flow.watched_cohort)
    names = destination_of(flow).names
    relayed = list(names(flow.action)) if names else None
    definitions.save(db, project, flow, write_trigger(flow.id, flow.on, flow.wait, relayed))
    _log(db, project, flow, action)


def _log(db: Connection, project: Project, flow: Flow, action: Action) -> None:
    audit.record(db, project, action, f"{flow.name} ({flow.id})")
