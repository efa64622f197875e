"""How often one person did something."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from sqlalchemy import ColumnElement, Connection, func, select

from collector.project import Project
from collector.store.events.rows import from_row
from collector.store.identity.spans import Span
from collector.store.sql.constructs import among
from collector.store.tables.events import events
from collector.triggers import EventPattern


def count(
    db: Connection,
    project: Project,
    owned: Sequence[Span],
    pattern: EventPattern,
    since: int,
    enough: int,
) -> int:
    """The events in these spans that fit. Counting stops at `enough`."""
    spans = defaultdict(list)
    for span in (span for span in owned if span.has_events and span.last_seen >= since):
        spans[span.identifier].append(span)
    query = select(events).where(
        events.c.project == project.number,
        among(events.c.subject, spans),
        events.c.occurred_at >= since,
        *_might_fit(pattern),
    )
    with db.execute(query.execution_options(yield_per=200)) as rows:
        theirs = (r for r in rows if any(span.covers(r.occurred_at) for span in spans[r.subject]))
        return sum(1 for _ in islice(filter(pattern.fits, map(from_row, theirs)), enough))


def _might_fit(pattern: EventPattern) -> Iterator[ColumnElement[bool]]:
    """What the columns can rule out, so that few rows are decoded."""
    if pattern.name is not None:
        # Given the bare column, SQLite would read everybody's events of that name.
        yield events.c.name + "" == pattern.name
    if pattern.api is not None:
        yield events.c.api == pattern.api
    # An app's screen is a custom event that counts as a pageview.
    if pattern.type not in (None, "pageview"):
        yield events.c.type == pattern.type
    if pattern.path is not None:
        encoded = events.c.path.contains("%", autoescape=True)
        yield (func.rtrim(events.c.path, "/") == pattern.path.rstrip("/")) | encoded
