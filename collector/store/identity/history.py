"""Reads just the claims that decide some stretch of an identifier's time."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.sql.bulk import Query, rows_of
from collector.store.sql.constructs import among
from collector.store.tables.identity import claims

# Reading so many claims costs about as much as asking once more.
_PAGE = 64


class Window(NamedTuple):
    """Both ends are included."""

    first: int = BEGINNING
    last: int = FOREVER - 1


class Passage(NamedTuple):
    """The claims in a window, with those of the nearest moment on either side of it."""

    window: Window
    # Time and subject.
    claims: list[tuple[int, str]]


_counting = rows_of(claims, claims.c.at).where(
    claims.c.identifier == bindparam("identifier"),
    claims.c.verified == bindparam("verified"),
    # The index by subject would have to sort them.
    among(claims.c.subject + ""),
)
_before = _counting.where(claims.c.at < bindparam("first")).order_by(claims.c.at.desc())
_after = _counting.where(claims.c.at > bindparam("last")).order_by(claims.c.at)
_start, _stop = (
    func.coalesce(nearest.limit(1).correlate(None).scalar_subquery(), bindparam(end))
    for nearest, end in ((_before, "first"), (_after, "last"))
)
_around = Query(
    _counting.add_columns(claims.c.subject)
    .where(claims.c.at.between(_start, _stop))
    .limit(bindparam("most"))
)
_made_by = Query(
    select(claims.c.identifier, claims.c.verified, func.min(claims.c.at), func.max(claims.c.at))
    .where(
        claims.c.project == bindparam("owner"),
        claims.c.subject == bindparam("subject"),
        claims.c.at.between(bindparam("first"), bindparam("last")),
    )
    .group_by(claims.c.identifier, claims.c.verified)
)


def passages(
    db: Connection,
    project: Project,
    identifier: str,
    claimants: Collection[str],
    windows: Sequence[Window],
    *,
    verified: bool,
) -> Iterator[Passage]:
    """Covers the sorted windows. Those with few claims between them are read as one."""
    hull = Window(windows[0].first, max(window.last for window in windows))
    most = FOREVER if hull in windows else _PAGE * len(windows)
    given = {"identifier": identifier, "verified": verified, "keys": claimants, "most": most}
    rows = _around.run(db, project.number, **given, **hull._asdict())
    if len(rows) < most:
        yield Passage(hull, sorted(map(tuple, rows)))
        return
    for half in windows[: len(windows) // 2], windows[len(windows) // 2 :]:
        yield from passages(db, project, identifier, claimants, half, verified=verified)


def claimed_by(
    db: Connection, project: Project, subject: str, window: Window
) -> Iterator[tuple[str, bool, Window]]:
    """What the subject claimed in that time, whether verified, and when."""
    rows = _made_by.run(db, project.number, subject=subject, **window._asdict())
    return ((identifier, verified, Window(*times)) for identifier, verified, *times in rows)
