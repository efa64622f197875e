"""Reads the claims that decide a dispute, and passes over the many that only repeat them.

A signed-in user makes a claim with each event. In a run of claims by one subject only the first can
change the owner, unless that subject has itself changed hands meanwhile.
"""

from bisect import bisect_right
from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, select, tuple_

from collector.identity.claims import Claim
from collector.identity.ownership import BEGINNING, FOREVER, Survey
from collector.project import Project
from collector.store.tables.identity import claims

_PAGE = 64

_order = claims.c.at, claims.c.subject, claims.c.verified
_later = (
    select(*claims.c[1:])
    .where(
        claims.c.project == bindparam("owner"),
        claims.c.identifier == bindparam("claimed"),
        claims.c.at >= bindparam("start"),
        tuple_(*_order) > tuple_(*(bindparam(f"last_{c.name}", type_=c.type) for c in _order)),
    )
    .order_by(*_order)
)
_page = _later.limit(bindparam("size"))
_end_of_run = (
    _later.with_only_columns(claims.c.at)
    .where(
        claims.c.at < bindparam("stop"),
        (claims.c.subject != bindparam("last_subject"))
        | (claims.c.verified != bindparam("last_verified")),
    )
    .limit(1)
)


def deciding_claims(db: Connection, project: Project, surveyed: Survey) -> list[Claim]:
    found: list[Claim] = []
    # For each disputed identifier, the times at which it may have changed hands.
    changes: dict[str, set[int]] = {}
    for identifier in surveyed.disputed:
        inherited = {
            at for subject in surveyed.claimants[identifier] for at in changes.get(subject, ())
        }
        stops = [*sorted(inherited), FOREVER]
        own = _read(db, project, identifier, stops)
        changes[identifier] = {
            claim.at
            for before, claim in zip([None, *own], own, strict=False)
            if before is None
            or before[2:4] != claim[2:4]
            or bisect_right(stops, before.at) != bisect_right(stops, claim.at)
        }
        found += own
    return found


def _read(db: Connection, project: Project, identifier: str, stops: Sequence[int]) -> list[Claim]:
    """Reads a page, lets the database skip the rest of its last run up to a stop, and so on."""
    own: list[Claim] = []
    given = {"owner": project.number, "claimed": identifier, "size": _PAGE, "start": BEGINNING}
    given |= {"last_at": BEGINNING, "last_subject": "", "last_verified": False}
    while True:
        page = [Claim(*row) for row in db.execute(_page, given)]
        own += page
        if len(page) < _PAGE:
            return own
        last = page[-1]
        stop = stops[bisect_right(stops, last.at)]
        given |= {f"last_{column.name}": getattr(last, column.name) for column in _order}
        end = db.scalar(_end_of_run, given | {"start": last.at, "stop": stop})
        given["start"] = stop if end is None else end
