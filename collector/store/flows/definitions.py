"""Flows as they are defined. Each change also rewrites the triggers on the project's row."""

from dataclasses import dataclass, field
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, Row, delete, insert, select, update

from collector.errors import NotFoundError
from collector.event import JsonObject
from collector.project import Project
from collector.store.sql import locks
from collector.store.tables.flows import flows, rolls, turns
from collector.store.tables.installation import projects
from collector.triggers import COHORT

_DEFINITION = ("on", "who", "wait", "once", "action", "admin_url")


@dataclass(frozen=True, kw_only=True)
class Flow:
    id: str
    name: str
    on: JsonObject
    who: list[JsonObject] | None = None
    wait: JsonObject | None
    once: JsonObject | None = None
    # Without its secret, so that it can be shown.
    action: JsonObject
    # The project's pages, by the address at which its operator reached the collector.
    admin_url: str | None = None
    # A webhook's signing secret, a platform's access token, or a chat's address.
    secret: str = field(repr=False)
    former_secret: str | None = field(default=None, repr=False)
    rotated_at: int | None = None
    paused: bool = False
    # Set when the collector paused it.
    pause_reason: str | None = None
    # The destination asked for a rest.
    held_until: int = 0
    # No attempt has succeeded since this one failed.
    failing_since: int | None = None
    created_at: int

    @property
    def watched_cohort(self) -> str | None:
        return self.on["to"] if self.on.get("change") == COHORT else None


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


def note_attempt(db: Connection, project: Project, flow_id: str, failed_at: int | None) -> None:
    """Writes only when the flow begins or ceases to fail."""
    since = flows.c.failing_since
    news = _chosen(project, flow_id) & (since.is_(None) if failed_at else since.is_not(None))
    db.execute(update(flows).where(news).values(failing_since=failed_at))


def remove(db: Connection, project: Project, flow_id: str) -> None:
    """Its deliveries, which may be millions, are left to `deliveries.prune`."""
    hold_definitions(db, project)
    get(db, project, flow_id)
    db.execute(delete(flows).where(_chosen(project, flow_id)))
    for table in turns, rolls:
        db.execute(delete(table).where(table.c.project == project.number, table.c.flow == flow_id))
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
