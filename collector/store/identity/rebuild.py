"""Recomputes a whole project from its claims and corrections."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select, update

from collector.identity.claims import Claim, Link, weight
from collector.project import Project
from collector.store.identity import claims, corrections, incremental, outcome, spans
from collector.store.identity.outcome import Region
from collector.store.identity.spans import Span, Spans, Standing
from collector.store.people import journeys
from collector.store.sql import locks
from collector.store.tables import identity as tables

# Called with the claims read so far, and their total.
Progress = Callable[[int, int], None]


class Report(NamedTuple):
    claims: int
    identifiers: int
    # Identifiers whose stored links or owners are not what the claims give.
    differing: list[str]


class _Recomputed(NamedTuple):
    report: Report
    weightiest: dict[Link, Claim]
    struck: set[Link]
    region: Region
    decided: Spans


def check(db: Connection, project: Project, progress: Progress) -> Report:
    return _recompute(db, project, progress).report


def repair(db: Connection, project: Project, progress: Progress) -> Report:
    locks.hold_project(db, project.number, alone=True)
    found = _recompute(db, project, progress)
    links = tables.links
    db.execute(delete(links).where(links.c.project == project.number))
    claims.save_links(db, project, found.weightiest.values())
    for link in found.struck:
        chosen = (links.c.identifier == link.identifier) & (links.c.subject == link.subject)
        db.execute(
            update(links).where(links.c.project == project.number, chosen).values(struck=True)
        )
    journeys.mark(db, project, outcome.write(db, project, found.region, found.decided), quiet=True)
    return found.report


def _recompute(db: Connection, project: Project, progress: Progress) -> _Recomputed:
    total, weightiest = _read_claims(db, project, progress)
    struck = {
        Link(identifier=correction.second, subject=correction.first)
        for correction in corrections.list_corrections(db, project)
        if correction.type == corrections.STRIKE and correction.withdrawn_at is None
    }
    region = Region(links=weightiest.keys() - struck, joins=incremental.standing_joins(db, project))

    table = tables.spans
    involved = set(
        db.scalars(
            select(table.c.identifier).where(
                table.c.project == project.number,
                (table.c.standing != Standing.ALONE) | (table.c.root != table.c.identifier),
            )
        )
    )
    involved.update(key for pair in (*region.links, *region.joins) for key in pair)
    region.stored = {key: [] for key in involved} | spans.of_identifiers(db, project, involved)
    decided = outcome.decide(db, project, region)

    differing = {key for key in decided if _gist(decided[key]) != _gist(region.stored[key])}
    stored_links = db.execute(
        select(tables.links.c.identifier, tables.links.c.subject, tables.links.c.struck).where(
            tables.links.c.project == project.number
        )
    )
    wanted_links = {(*link, link in struck) for link in weightiest}
    differing.update(row[0] for row in wanted_links.symmetric_difference(map(tuple, stored_links)))
    report = Report(total, len(decided), sorted(differing))
    return _Recomputed(report, weightiest, struck, region, decided)


def _read_claims(
    db: Connection, project: Project, progress: Progress
) -> tuple[int, dict[Link, Claim]]:
    in_project = tables.claims.c.project == project.number
    total = db.execute(select(func.count()).where(in_project)).scalar_one()
    query = select(*tables.claims.c[1:]).where(in_project).execution_options(yield_per=10_000)
    weightiest: dict[Link, Claim] = {}
    done = 0
    for rows in db.execute(query).partitions():
        for claim in map(Claim._make, rows):
            link = Link(claim.identifier, claim.subject)
            weightiest[link] = min(claim, weightiest.get(link, claim), key=weight)
        done += len(rows)
        progress(done, total)
    return total, weightiest


def _gist(timeline: Iterable[Span]) -> list[Span]:
    # Whether the rules have ever looked at an identifier is no part of the outcome.
    return [
        span._replace(standing=Standing.SETTLED) if span.standing == Standing.ALONE else span
        for span in timeline
    ]
