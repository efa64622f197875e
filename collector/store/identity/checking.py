"""Recomputes a whole project from its claims and corrections, and compares the stored rows."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, func, select

from collector.identity.claims import Claim, Link, weightiest
from collector.identity.ownership import settle, survey
from collector.identity.people import Person, group
from collector.project import Project
from collector.store.identity import claims, corrections, meetings, outcome, spans
from collector.store.identity.spans import Spans, Standing
from collector.store.sql.constructs import among
from collector.store.tables import identity as tables

# Called with the work done so far, and its total.
Progress = Callable[[int, int], None]


class Report(NamedTuple):
    claims: int
    identifiers: int
    # Identifiers whose stored links or owners are not what the claims give.
    differing: list[str]


def check(db: Connection, project: Project, progress: Progress) -> Report:
    def rows(query: Select[*tuple[Any, ...]]) -> Iterator[Any]:
        of_project = query.where(query.get_final_froms()[0].c.project == project.number)
        return iter(db.execute(of_project.execution_options(yield_per=10_000)))

    def counted(stated: Iterator[Any]) -> Iterator[Claim]:
        for done, row in enumerate(stated, start=1):
            yield Claim(*row)
            if done % 10_000 == 0 or done == total:
                progress(done, total)

    ((total,),) = rows(select(func.count()).select_from(tables.claims))
    best = weightiest(counted(rows(select(*claims.CLAIM))))
    strikes = (c for c in corrections.list_corrections(db, project) if c.type == corrections.STRIKE)
    struck = {strike.link for strike in strikes if strike.withdrawn_at is None}
    standing = {link: claim for link, claim in best.items() if link not in struck}
    joins = outcome.standing_joins(db, project)
    table = tables.spans
    claimed = (table.c.standing != Standing.ALONE) | (table.c.root != table.c.identifier)
    involved = {row[0] for row in rows(select(table.c.identifier).where(claimed))}

    verified = {link for link, claim in standing.items() if claim.verified}
    surveyed = survey(involved.union(*joins), standing, verified=verified)
    disputes = select(*claims.CLAIM).where(among(tables.claims.c.identifier, surveyed.disputed))
    deciding = chain(map(Claim._make, rows(disputes)), standing.values())
    ownership = settle(surveyed, deciding, strict=project.settings.strict)

    stored = spans.of_identifiers(db, project, ownership.turns)
    differing = _misplaced(stored, group(ownership, joins))
    for key, turns in ownership.turns.items():
        wanted = [(*turn, surveyed.statuses[key]) for turn in turns]
        if wanted != [(s.since, s.until, s.root, s.status) for s in stored.get(key, ())]:
            differing.add(key)
    links = {(*claim[:4], Link(*claim[:3:2]) in struck) for claim in best.values()}
    links ^= {(*row[:4], row.struck) for row in rows(select(*tables.links.c[1:]))}
    met = set(map(meetings.from_row, rows(select(*tables.meetings.c[1:]))))
    differing.update(row[0] for row in links)
    differing.update(meeting.identifier for meeting in met ^ set(ownership.meetings))
    return Report(total, len(ownership.turns), sorted(differing))


def _misplaced(stored: Spans, people: dict[str, Person]) -> set[str]:
    """Identifiers whose person id is not their root's, and roots that are grouped wrongly."""
    id_of = {root: stored[root][0].person for root in people if root in stored}
    roots_of = defaultdict(set)
    for root, person_id in id_of.items():
        roots_of[person_id].add(root)
    wrong = {root for root, person_id in id_of.items() if roots_of[person_id] != people[root].roots}
    return wrong.union(
        key for key, own in stored.items() if any(s.person != id_of.get(s.root) for s in own)
    )
