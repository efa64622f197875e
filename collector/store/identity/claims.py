"""Claims, and the links that sum them up."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, false, select, true, update

from collector.identity import ownership
from collector.identity.claims import Claim, Link
from collector.identity.identifiers import ALIAS, key_of
from collector.project import Project
from collector.store.sql.bulk import BulkInsert, Lookup, PairLookup, Query, rows_of, take_new
from collector.store.sql.constructs import among
from collector.store.sql.precedence import is_earlier
from collector.store.tables.identity import claims, links, spans


class StoredLink(NamedTuple):
    identifier: str
    at: int
    subject: str
    verified: bool
    event_id: str
    struck: bool

    @property
    def link(self) -> Link:
        return Link(self.identifier, self.subject)


# A row of `claims`, in the order of a Claim's fields.
CLAIM = tuple(claims.c[name] for name in Claim._fields)

_links_on = Lookup(links.c.identifier)
_links_by = Lookup(links.c.subject)
_links = PairLookup(links.c.identifier, links.c.subject)
_standing = rows_of(links).where(among(links.c.identifier), links.c.struck == false())
_standing_of_tier = {
    verified: Query(
        _standing.where(links.c.verified == (true() if verified else false())).limit(
            bindparam("most")
        )
    )
    for verified in (True, False)
}
_linked_by = {
    verified: Query(
        rows_of(links, links.c.subject)
        .where(
            among(links.c.subject),
            links.c.struck == false(),
            links.c.verified == true() if verified else true(),
        )
        .distinct()
    )
    for verified in (True, False)
}
# Of two events that make one claim, the value decides which is named, and never the arrival.
_insert_claims = BulkInsert(claims, take_new, lambda stored, new: new.event_id < stored.event_id)
_save_links = BulkInsert(
    links,
    lambda _, new: {"at": new.at, "verified": new.verified, "event_id": new.event_id},
    when=lambda stored, new: is_earlier(stored, new, "event_id"),
)


def links_on(db: Connection, project: Project, identifiers: Collection[str]) -> list[StoredLink]:
    return [StoredLink(*row) for row in _links_on(db, project.number, identifiers)]


def links_by(db: Connection, project: Project, subjects: Collection[str]) -> list[StoredLink]:
    return [StoredLink(*row) for row in _links_by(db, project.number, subjects)]


def find_links(
    db: Connection, project: Project, wanted: Collection[Link]
) -> dict[Link, StoredLink]:
    found = (StoredLink(*row) for row in _links(db, project.number, wanted))
    return {stored.link: stored for stored in found}


def standing_links(
    db: Connection, project: Project, identifiers: Collection[str], *, verified: bool
) -> dict[str, list[StoredLink]]:
    """The links of one tier on each identifier: all, or more than make it shared."""
    query, enough = _standing_of_tier[verified], ownership.MAX_SUBJECTS + 1
    most = enough + 4 * (len(identifiers) - 1)
    rows = query.run(db, project.number, keys=identifiers, most=most) if identifiers else []
    if len(rows) == most and len(identifiers) > 1:
        each = (query.run(db, project.number, keys=[key], most=enough) for key in identifiers)
        rows = [row for own in each for row in own]
    found = defaultdict(list)
    for row in rows:
        found[row[0]].append(StoredLink(*row))
    return found


def claiming(
    db: Connection, project: Project, subjects: Collection[str], *, verified: bool
) -> set[str]:
    """Those of the subjects that have a standing link, or else a verified one."""
    rows = _linked_by[verified].run(db, project.number, keys=subjects) if subjects else []
    return {row[0] for row in rows}


def contested_aliases(db: Connection, project: Project) -> set[str]:
    """The verified aliases that an unverified link is on."""
    query = select(links.c.identifier).where(
        links.c.project == project.number,
        links.c.identifier.startswith(key_of(ALIAS, "")),
        ~links.c.verified,
        *(spans.c[name] == links.c[name] for name in ("project", "identifier")),
        spans.c.until == ownership.FOREVER,
        spans.c.verified,
    )
    return set(db.scalars(query))


def save_claims(db: Connection, project: Project, stated: Iterable[Claim]) -> None:
    named = {(c.identifier, c.verified, c.at, c.subject): c.event_id for c in sorted(stated)[::-1]}
    _insert_claims(db, project.number, [(*key, event_id) for key, event_id in named.items()])


def save_links(db: Connection, project: Project, stated: Iterable[Claim]) -> None:
    """Each claim must be of another link."""
    _save_links(db, project.number, [(*claim, False) for claim in stated])


def set_struck(db: Connection, project: Project, link: Link, *, struck: bool) -> bool:
    """Returns whether there is such a link."""
    chosen = (links.c.identifier == link.identifier) & (links.c.subject == link.subject)
    changed = update(links).where(links.c.project == project.number, chosen).values(struck=struck)
    return bool(db.execute(changed).rowcount)


def rename_event(db: Connection, project: Project, stated: Iterable[Claim], new_id: str) -> None:
    for claim in stated:
        for table in claims, links:
            same = (table.c[name] == value for name, value in claim._asdict().items())
            chosen = update(table).where(table.c.project == project.number, *same)
            db.execute(chosen.values(event_id=new_id))


def thin(db: Connection, project: Project, stated: Sequence[Claim]) -> None:
    """Deletes those that decide nothing: all but a link's first and last, and a turn's first."""
    other = claims.alias("other")
    beside = (other.c[name] == claims.c[name] for name in ("project", "identifier", "verified"))
    peer = exists().where(*beside)
    of_link = peer.where(other.c.subject == claims.c.subject)
    idle = delete(claims).where(
        claims.c.project == project.number,
        *(column == bindparam(f"its_{column.name}") for column in CLAIM[:4]),
        exists().where(
            *(links.c[name] == claims.c[name] for name in ("project", "identifier", "subject")),
            (links.c.at != claims.c.at) | (links.c.verified != claims.c.verified),
        ),
        of_link.where(other.c.at > claims.c.at),
        ~peer.where(other.c.at == claims.c.at, other.c.subject != claims.c.subject),
        ~exists().where(
            spans.c.project == claims.c.project,
            spans.c.identifier == claims.c.identifier,
            spans.c.until == claims.c.at,
        ),
    )
    if stated:
        db.execute(idle, [{f"its_{k}": v for k, v in c._asdict().items()} for c in sorted(stated)])
