"""Settles data of an earlier format again, by today's rules, once its tables have today's shape."""

import logging

from sqlalchemy import Connection, func, select

from collector import times
from collector.identity.identifiers import VISITOR, kind_of, value_of
from collector.identity.ownership import BEGINNING
from collector.project import Project
from collector.store import rebuilding, respelling
from collector.store.access import projects
from collector.store.accounts.revenue import Revenue
from collector.store.derived import advance_horizon, horizon_of
from collector.store.dialects import alias_users
from collector.store.dialects.alias_users import AliasUser
from collector.store.events.rows import from_row
from collector.store.identity import claims
from collector.store.identity.incremental import Settling
from collector.store.identity.ledger import Ledger
from collector.store.people import journeys
from collector.store.sql.bulk import BulkInsert, keep_stored
from collector.store.tables import dialects, identity
from collector.store.tables.accounts import accounts
from collector.store.tables.events import events
from collector.store.writing import derived
from collector.times import DAY, day_of

log = logging.getLogger(__name__)

_remember = BulkInsert(identity.former_ids, keep_stored)


def settle_again(db: Connection) -> None:
    for project in projects.list_projects(db):
        log.warning("Upgrading the data of %r. A large project takes some minutes.", project.name)
        _find_horizon(db, project)
        _keep_ids_in_use(db, project)
        # Until every meeting is known, grouping would split people and cost them their ids.
        for subjects in rebuilding.steps(db, project):
            _settle_owners(db, project, subjects)
        for subjects in rebuilding.steps(db, project):
            derived.rebuild(db, project, subjects)
        _count_spared_revenue(db, project)
        respelling.respell(db, project)
        _restore_aliases(db, project)
        journeys.mark_everyone(db, project)


def _find_horizon(db: Connection, project: Project) -> None:
    """Format 1 did not note how far retention had come, but what outlasts it gives that away."""
    purgeable = (events.c.project == project.number) & (events.c.api != "aira")
    oldest = db.scalar(
        select(events.c.occurred_at).where(purgeable).order_by(events.c.occurred_at).limit(1)
    )
    first_day = day_of(times.now() if oldest is None else oldest)
    kept_days = project.settings.retention_days
    spans = identity.spans
    seen = db.scalar(select(func.min(spans.c.first_seen)).where(spans.c.project == project.number))
    named = select(func.min(accounts.c.first_seen)).where(accounts.c.project == project.number)
    traces = [moment for moment in (seen, db.scalar(named)) if moment is not None]
    if kept_days is not None:
        advance_horizon(db, project, (day_of(times.now()) - kept_days) * DAY)
    if traces and min(traces) < first_day * DAY:
        advance_horizon(db, project, first_day * DAY)


def _count_spared_revenue(db: Connection, project: Project) -> None:
    """Format 1 had no such table, and a rebuild reads no event from before the horizon."""
    spared = select(events).where(
        events.c.project == project.number, events.c.occurred_at < horizon_of(db, project)
    )
    for rows in db.execute(spared.execution_options(yield_per=1000)).partitions():
        Revenue(db, project, quiet=True).take([*map(from_row, rows)])


def _keep_ids_in_use(db: Connection, project: Project) -> None:
    spans = identity.spans
    claimed = select(spans.c.person, spans.c.identifier).where(
        spans.c.project == project.number,
        spans.c.since == BEGINNING,
        spans.c.root != spans.c.identifier,
    )
    for rows in db.execute(claimed.execution_options(yield_per=5000)).partitions():
        lent = [tuple(row) for row in rows if row.person == project.person_id_for(row.identifier)]
        _remember(db, project.number, lent)


def _settle_owners(db: Connection, project: Project, subjects: list[str]) -> None:
    settling = Settling(db, project, Ledger(db, project))
    settling.doubted.update(filter(None, subjects))
    settling.settle_owners()


def _restore_aliases(db: Connection, project: Project) -> None:
    """An alias that a secret key has named stands for the user that it gave, wherever it points."""
    table, links = dialects.alias_users, identity.links
    vouched = select(links.c.identifier).where(
        links.c.project == project.number, links.c.identifier == table.c.alias, links.c.verified
    )
    query = select(*table.c[1:4]).where(table.c.project == project.number, vouched.exists())
    for alias, tag, subject in db.execute(query).all():
        made = [k for k in claims.links_on(db, project, [alias]) if kind_of(k.subject) == VISITOR]
        verified = [link.subject for link in sorted(made) if link.verified]
        if verified:
            moved = subject not in verified and len(verified) < len(made)
            user = value_of(verified[-1] if moved else subject)
            alias_users.point(db, project, [AliasUser(alias, tag, user, verified=True)])
