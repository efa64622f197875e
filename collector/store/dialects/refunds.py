"""Stripe tells of a refund with the charge's running total, and in any order."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection, select

from collector.event import Event
from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.sql import locks
from collector.store.tables.events import events

# The ids of a charge's events of these names are the same up to a dot.
REFUNDED, REFUND_FAILED = "payment_refunded", "refund_failed"
# The most that a currency has.
_DECIMALS = 3


def news_in(db: Connection, project: Project, sent: Sequence[Event]) -> list[Event]:
    """The events, with each refund cut to what the stored ones of its charge do not cover."""
    cut = (_news(db, project, e) if e.name in (REFUNDED, REFUND_FAILED) else e for e in sent)
    return list(filter(None, cut))


def _news(db: Connection, project: Project, event: Event) -> Event | None:
    locks.hold_topic(db, project.number, "refunds")
    charge = event.id.rpartition(".")[0]
    query = select(events).where(
        events.c.project == project.number,
        events.c.id > f"{charge}.",
        events.c.id < f"{charge}/",
        events.c.api == event.api,
    )
    known = [from_row(row) for row in db.execute(query.order_by(events.c.id))]
    so_far = sum(each.properties.get("revenue", 0) for each in known)
    if event.name == REFUND_FAILED:
        if not known:
            return None
        return replace(event, identifiers=known[0].identifiers, accounts=known[0].accounts)
    rest = round(event.properties["revenue"] - so_far, _DECIMALS)
    return replace(event, properties=event.properties | {"revenue": rest}) if rest < 0 else None
