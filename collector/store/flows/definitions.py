"""Flows as they are defined. Each change also rewrites the triggers on the project's row."""

from dataclasses import dataclass, field
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, Row, delete, insert, select, update

from collector.errors import NotFoundError
from collector.event import JsonObject
from collector.project import Project
from collector.store.sql import locks
from collector.store.tables.flows import flows
from collector.store.tables.installation import projects

_DEFINITION = ("on", "wait", "action")


@dataclass(frozen=True, kw_only=True)
class Flow:
    id: str
    name: str
    on: JsonObject
    wait: JsonObject | None
    # Without its secret, so that it can be shown.
    action: JsonObject
    # A webhook's signing secret, or a platform's access token.
    secret: str = field(repr=False)
    former_secret: str | None = field(default=None, repr=False)
    rotated_at: int | None = None
    paused: bool = False
    # Set when the collector paused it.
    pause_reason: str | None = None
    # The destination asked for a rest.
    held_until: int = 0
    created_at: int


def list_flows(db: Connection, project: Project) -> list[Flow]:
    query = select(flows).where(flows.c.project == project.number).order_by(flows.c.id.desc())
    return [_flow(row) for row in db.execute(query)]


def find(db: Connection, project: Project, flow_id: str) -> Flow | None:
    row = db.execute(select(flows).where(_chosen(project, flow_id))).first()
    return _flow(row) if row else None


def get(db: Connection, project: Project, flow_id: str) -> Flow:
    flow = find(db, project, flow_id)
    if flow is None:
        raise NotFoundError("The project has no flow with that id.")
    return flow


def hold_definitions(db: Connection, project: Project) -> None:
    """Call this before reading a flow in order to save it."""
    locks.hold_topic(db, project.number, "flows")


def save(db: Connection, project: Project, flow: Flow, trigger: str) -> None:
    row = {name: value for name, value in vars(flow).items() if name not in _DEFINITION}
    row["definition"] = orjson.dumps({name: getattr(flow, name) for name in _DEFINITION}).decode()
    row["trigger"] = trigger
    if not db.execute(update(flows).where(_chosen(project, flow.id)).values(row)).rowcount:
        db.execute(insert(flows).values(project=project.number, **row))
    _publish(db, project)


def pause(db: Connection, project: Project, flow_id: str, reason: str) -> None:
    hold_definitions(db, project)
    db.execute(
        update(flows).where(_chosen(project, flow_id)).values(paused=True, pause_reason=reason)
    )
    _publish(db, project)


def rest(db: Connection, project: Project, flow_id: str, until: int) -> None:
    sooner = _chosen(project, flow_id) & (flows.c.held_until < until)
    db.execute(update(flows).where(sooner).values(held_until=until))


def remove(db: Connection, project: Project, flow_id: str) -> None:
    """Its deliveries, which may be millions, are left to `deliveries.prune`."""
    hold_definitions(db, project)
    get(db, project, flow_id)
    db.execute(delete(flows).where(_chosen(project, flow_id)))
    _publish(db, project)


def _publish(db: Connection, project: Project) -> None:
    """Ingest loads the project's row with its key, and so needs no query for the flows."""
    active = select(flows.c.trigger).where(flows.c.project == project.number, ~flows.c.paused)
    triggers = f"[{','.join(db.scalars(active.order_by(flows.c.id)))}]"
    db.execute(
        update(projects).where(projects.c.number == project.number).values(triggers=triggers)
    )


def _chosen(project: Project, flow_id: str) -> ColumnElement[bool]:
    return (flows.c.project == project.number) & (flows.c.id == flow_id)


def _flow(row: Row[*tuple[Any, ...]]) -> Flow:
    values = row._asdict()
    del values["project"], values["trigger"]
    return Flow(**orjson.loads(values.pop("definition")), **values)
