"""What erasure leaves behind: keyed hashes, by which a retry of the erased events is refused."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import Connection, exists, select

from collector.event import Event
from collector.identity.identifiers import names_someone
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.identity.spans import Span
from collector.store.sql.bulk import BulkInsert, Lookup
from collector.store.sql.constructs import greatest
from collector.store.tables.events import tombstones

_save = BulkInsert(tombstones, lambda stored, new: {"until": greatest(stored.until, new.until)})
_by_hash = Lookup(tombstones.c.hash)


def place(db: Connection, project: Project, spans: Collection[Span], now: int) -> None:
    erased_until = 1 + max(now, *(span.last_seen for span in spans))
    rows = [
        (project.tombstone_for(s.identifier), s.since, min(s.until, erased_until), s.whole)
        for s in spans
    ]
    _save(db, project.number, rows)


def bar_retries(db: Connection, project: Project, deleted: Sequence[Event]) -> None:
    """A retry may be dated by its arrival, after the erasure, so the events' ids are kept too."""
    hashes = (project.tombstone_for(f"event:{id_}") for id_ in covered(db, project, deleted))
    _save(db, project.number, [(digest, BEGINNING, FOREVER, True) for digest in hashes])


def any_in(db: Connection, project: Project) -> bool:
    return bool(db.scalar(select(exists().where(tombstones.c.project == project.number))))


def erased_among(db: Connection, project: Project, identifiers: Iterable[str]) -> set[str]:
    return set(_find(db, project, identifiers))


def covered(db: Connection, project: Project, events: Sequence[Event]) -> set[str]:
    """The ids of those events that an erased person made before their erasure."""
    retries = {f"event:{event.id}": event.id for event in events if _may_be_redated(event)}
    found = _find(db, project, {key for e in events for key in e.identifiers}.union(retries))
    if not found:
        return set()
    return {id_ for key, id_ in retries.items() if key in found} | {
        event.id
        for event in events
        for key in event.identifiers
        for since, until, sole_owner in found.get(key, ())
        if since <= event.occurred_at < until
        # Someone else's event may name the erased person's browser, or an address that both had.
        and (key == event.subject or (sole_owner and names_someone(key)))
    }


def _may_be_redated(event: Event) -> bool:
    """Every correction of a time leaves a note."""
    return event.occurred_at == event.received_at or bool(event.notes)


def _find(
    db: Connection, project: Project, identifiers: Iterable[str]
) -> dict[str, list[tuple[int, int, bool]]]:
    hashed = {project.tombstone_for(identifier): identifier for identifier in identifiers}
    found = defaultdict(list)
    for digest, since, until, sole_owner in _by_hash(db, project.number, hashed):
        found[hashed[digest]].append((since, until, sole_owner))
    return found
