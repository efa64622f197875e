"""What erasure leaves behind: keyed hashes, by which a retry of the erased events is refused."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import Connection

from collector.event import Event
from collector.identity.identifiers import names_someone, spellings_of
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.identity.spans import Span
from collector.store.sql.bulk import BulkInsert, Lookup, Query, rows_of
from collector.store.sql.constructs import greatest
from collector.store.tables.events import tombstones

_save = BulkInsert(tombstones, lambda stored, new: {"until": greatest(stored.until, new.until)})
_by_hash = Lookup(tombstones.c.hash)
_any = Query(rows_of(tombstones, tombstones.c.since).limit(1))


def place(db: Connection, project: Project, spans: Collection[Span], now: int) -> None:
    erased_until = 1 + max(now, *(span.last_seen for span in spans))
    rows = [
        (project.tombstone_for(s.identifier), s.since, min(s.until, erased_until), s.whole)
        for s in spans
    ]
    _save(db, project.number, rows)


def bar_retries(db: Connection, project: Project, erased: Sequence[Event]) -> None:
    """A retry may be dated by its arrival, after the erasure, so the events' ids are kept too."""
    hashes = {project.tombstone_for(_retry_keys(event)[0]) for event in erased}
    _save(db, project.number, [(digest, BEGINNING, FOREVER, True) for digest in hashes])


def _retry_keys(event: Event) -> tuple[str, ...]:
    """Its own, then that of a higher rank: an id that a public key used bars no verified event."""
    verified = f"event:{event.id}"
    return (verified,) if event.verified else (f"public {verified}", verified)


def erased_among(db: Connection, project: Project, hashes: Collection[str]) -> set[str]:
    return {row[0] for row in _by_hash(db, project.number, hashes)}


def covered(db: Connection, project: Project, events: Sequence[Event]) -> list[bool]:
    """For each event, whether an erased person made it before their erasure."""
    if not _any.run(db, project.number):
        return [False] * len(events)
    retries = [_retry_keys(event) if _may_be_redated(event) else () for event in events]
    found = _find(db, project, {key for e in events for key in e.identifiers}.union(*retries))
    return [
        not found.keys().isdisjoint(keys)
        or any(
            since <= event.occurred_at < until
            # Another's event may name the erased person's browser, or an address that both had.
            and (key == event.subject or (sole_owner and names_someone(key)))
            for key in event.identifiers
            for since, until, sole_owner in found.get(key, ())
        )
        for event, keys in zip(events, retries, strict=True)
    ]


def _may_be_redated(event: Event) -> bool:
    """Every correction of a time leaves a note."""
    return event.occurred_at == event.received_at or bool(event.notes)


def _find(
    db: Connection, project: Project, identifiers: Iterable[str]
) -> dict[str, list[tuple[int, int, bool]]]:
    hashed = {
        project.tombstone_for(spelling): identifier
        for identifier in identifiers
        for spelling in spellings_of(identifier)
    }
    found = defaultdict(list)
    for digest, since, until, sole_owner in _by_hash(db, project.number, hashed):
        found[hashed[digest]].append((since, until, sole_owner))
    return found
