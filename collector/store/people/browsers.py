"""What kind of browser stands behind a visitor id."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, select

from collector.event import Client
from collector.identity.identifiers import VISITOR, kind_of
from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.identity.evidence import Holding
from collector.store.tables.events import events


def clients_of(db: Connection, project: Project, holdings: Iterable[Holding]) -> dict[str, Client]:
    """By identifier. Each is read from one event, so the length of its history does not matter."""

    def client_where(*conditions: ColumnElement[bool]) -> Client | None:
        query = select(events).where(events.c.project == project.number, *conditions)
        row = db.execute(query.limit(1)).first()
        return from_row(row).client if row else None

    found = {}
    for holding in holdings:
        if kind_of(holding.identifier) != VISITOR:
            continue
        client = None
        if own := [span.last_seen for span in holding.spans if span.has_events]:
            client = client_where(
                events.c.subject == holding.identifier, events.c.occurred_at == max(own)
            )
        if client is None and holding.claims:
            client = client_where(events.c.id == holding.claims[0].event_id)
        if client:
            found[holding.identifier] = client
    return found
