"""When each span's identifier was first and last the subject of an event."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Connection, bindparam, false, func, select

from collector.decoding import load_json
from collector.event import is_passive
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store.identity.spans import Span
from collector.store.sql.bulk import Query, rows_of
from collector.store.sql.citus import finish_commits
from collector.store.tables.events import events

_inside = rows_of(events, events.c.occurred_at).where(
    events.c.subject == bindparam("subject"),
    events.c.occurred_at.between(bindparam("first"), bindparam("last")),
)
# Asked for apart, each end is one probe of the index.
_seen = Query(
    select(
        *(
            _inside.with_only_columns(end(events.c.occurred_at)).scalar_subquery()
            for end in (func.min, func.max)
        ),
        _inside.where(events.c.bot == false()).limit(1).scalar_subquery(),
    )
)
_latest_first = (
    _inside.add_columns(events.c.details)
    .order_by(events.c.occurred_at.desc())
    .execution_options(yield_per=4)
)


def carry_over(
    db: Connection, project: Project, old: Sequence[Span], new: Sequence[Span]
) -> Iterator[Span]:
    """The new spans, with the sightings of the old ones in whose place they come."""
    seen = [span for span in old if span.has_events]
    start = 0
    for span in new:
        while start < len(seen) and seen[start].last_seen < span.since:
            start += 1
        for place in range(start, len(seen)):
            if seen[place].first_seen >= span.until:
                break
            span = span.also_seen(*_part_of(db, project, seen[place], span).sightings)
        yield span


def _part_of(db: Connection, project: Project, old: Span, new: Span) -> Span:
    # Their events may have been purged, so these ends are taken as they stand.
    times = [moment for moment in (old.first_seen, old.last_seen) if new.covers(moment)]
    if len(times) == 2:
        return old
    first, last = max(old.first_seen, new.since), min(old.last_seen, new.until - 1)
    finish_commits(db)
    ((*found, human),) = _seen.run(
        db, project.number, subject=old.identifier, first=first, last=last
    )
    active = old.last_active if old.last_active >= new.since else BEGINNING
    if found[0] is None:
        if not times:
            return old.seen()
        return old.seen(times[0], times[0], min(active, times[0]), human=old.human)
    if active >= new.until:
        active = _last_active(db, project, old.identifier, first, last)
    return old.seen(min(times + found), max(times + found), active, human=human is not None)


def _last_active(db: Connection, project: Project, subject: str, first: int, last: int) -> int:
    given = {"owner": project.number, "subject": subject, "first": first, "last": last}
    with db.execute(_latest_first, given) as rows:
        # The last part of `details` holds the context: see `events/rows.py`.
        active = (
            at for at, details in rows if not is_passive(load_json(details)[-1].get("context"))
        )
        return next(active, BEGINNING)
