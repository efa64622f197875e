"""Moves what format 1 stored under another spelling of an address to today's."""

from sqlalchemy import Connection, select, update

from collector.identity.identifiers import EMAIL, normal_key, value_of
from collector.project import Project
from collector.store.events import changing
from collector.store.events.rows import from_row
from collector.store.identity import claims
from collector.store.sql.bulk import BulkInsert, take_new
from collector.store.sql.constructs import among
from collector.store.tables.events import events
from collector.store.tables.identity import corrections, former_ids, spans
from collector.store.writing import derived

_lead_to = BulkInsert(former_ids, take_new)


def respell(db: Connection, project: Project) -> None:
    addresses = select(spans.c.identifier).where(
        spans.c.project == project.number, spans.c.identifier.startswith(f"{EMAIL}:")
    )
    stored = db.scalars(addresses.execution_options(yield_per=5000))
    spelt = {
        old: new for old in stored if (new := normal_key(EMAIL, value_of(old))) not in (None, old)
    }
    for old, new in spelt.items():
        assert new is not None
        subjects = {old, *(link.subject for link in claims.links_on(db, project, [old]))}
        theirs = select(events).where(
            events.c.project == project.number, among(events.c.subject, subjects)
        )
        naming = [e for e in map(from_row, db.execute(theirs)) if old in e.identifiers]
        for event in naming:
            keys = (new if key == old else key for key in event.identifiers)
            event.identifiers = tuple(dict.fromkeys(keys))
        changing.rewrite(db, project, naming)
        for end in corrections.c.first, corrections.c.second:
            named = update(corrections).where(corrections.c.project == project.number, end == old)
            db.execute(named.values({end: new}))
        derived.rebuild(db, project, {*subjects, new})
        _lead_to(db, project.number, [(project.person_id_for(old), new)])
