"""Tells new arrivals from repeats, which takes each browser's latest stored touch."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from sqlalchemy import BigInteger, Connection, Select, Text, bindparam, cast, func, select
from sqlalchemy.dialects.postgresql import JSONB, distinct_on

from collector.decoding import dump_json
from collector.event import Event
from collector.project import Project
from collector.store.events.rows import from_row, is_pageview
from collector.store.people.activity import is_touch
from collector.store.sql.bulk import Lookup
from collector.store.sql.citus import is_citus
from collector.store.sql.constructs import among, is_sqlite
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
    query = _latest_of_shards(moments) if is_citus(db) else _latest_ids(on_sqlite=is_sqlite(db))
    ids = list(filter(None, db.scalars(query, given)))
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


def _latest_of_shards(moments: dict[str, int]) -> Select[*tuple[Any, ...]]:
    """Citus cannot run a subquery for each subject, whose events are on every shard."""
    earlier = events_table.c
    given = cast(bindparam("moments", type_=Text), JSONB)
    moment = cast(func.jsonb_extract_path_text(given, earlier.subject), BigInteger)
    first, last = min(moments.values()), max(moments.values())
    return (
        select(earlier.id)
        .where(
            earlier.project == bindparam("owner"),
            among(earlier.subject, moments),
            # Implied by the next test, but this one the index can use.
            earlier.occurred_at.between(first - LONGEST_SESSION, last),
            earlier.occurred_at.between(moment - LONGEST_SESSION, moment),
            earlier.type == "pageview",
            earlier.channel != "internal",
        )
        .ext(distinct_on(earlier.subject))
        .order_by(earlier.subject, earlier.occurred_at.desc(), earlier.arrival.desc())
    )
