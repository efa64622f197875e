"""Tells new arrivals from repeats, which takes each browser's latest stored touch."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from sqlalchemy import BigInteger, Connection, Select, Text, bindparam, cast, func, select
from sqlalchemy.dialects.postgresql import JSONB

from collector.decoding import dump_json
from collector.event import Event
from collector.project import Project
from collector.store.events.rows import from_row, is_pageview
from collector.store.people.activity import is_touch
from collector.store.sql.bulk import Lookup
from collector.store.sql.constructs import is_sqlite
from collector.store.tables.events import events as events_table
from collector.traffic.repeats import LONGEST_SESSION, moves_among, repeats_among

# Bounds the search through a busy subject's events.
_MOST_EVENTS_BACK = 500
_BY_ID = Lookup(events_table.c.id).query


def settle(db: Connection, project: Project, events: Sequence[Event]) -> Sequence[Event]:
    """The events, with each repeat made internal."""
    touches = [event for event in events if is_touch(event) and event.visitor_id and event.url]
    if not touches:
        return events
    repeats = {move.id for move in moves_among(events)} & {touch.id for touch in touches}
    touches = [touch for touch in touches if touch.id not in repeats]

    moments: dict[str, int] = {}
    for touch in touches:
        for key in touch.identifiers:
            moments[key] = min(touch.occurred_at, moments.get(key, touch.occurred_at))
    touches[:0] = _latest(db, project, moments) if moments else ()

    repeats.update(touch.id for touch in repeats_among(touches, project.settings.own_domains))
    return [replace(each, channel="internal") if each.id in repeats else each for each in events]


def _latest(db: Connection, project: Project, moments: dict[str, int]) -> Iterable[Event]:
    """The last touch of each subject, up to its moment."""
    given = {"owner": project.number, "moments": dump_json(moments).decode()}
    # In two steps: joined, PostgreSQL may read all of the project's events.
    ids = list(filter(None, db.scalars(_latest_ids(on_sqlite=is_sqlite(db)), given)))
    return map(from_row, db.execute(_BY_ID, {"owner": project.number, "keys": ids})) if ids else ()


@cache
def _latest_ids(*, on_sqlite: bool) -> Select[*tuple[Any, ...]]:
    moments = bindparam("moments", type_=Text)
    pairs = func.json_each(moments) if on_sqlite else func.jsonb_each_text(cast(moments, JSONB))
    wanted = pairs.table_valued("key", "value")
    moment, earlier = cast(wanted.c.value, BigInteger), events_table.alias().c
    recent = (
        select(earlier.id, is_pageview(earlier).label("viewed"), earlier.channel)
        .where(
            earlier.project == bindparam("owner"),
            earlier.subject == wanted.c.key,
            earlier.occurred_at.between(moment - LONGEST_SESSION, moment),
        )
        .order_by(earlier.occurred_at.desc(), earlier.arrival.desc())
        .limit(_MOST_EVENTS_BACK)
        .correlate(wanted)
        .subquery()
    )
    touch = select(recent.c.id).where(recent.c.viewed, recent.c.channel != "internal")
    return select(touch.limit(1).scalar_subquery()).select_from(wanted)
