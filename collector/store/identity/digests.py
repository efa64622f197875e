"""Links an e-mail address to the alias that is its SHA-256, whichever came first.

For each link on such an alias, the address makes the same claim: at that time, with that trust, and
by that event. The usual rules do the rest. Where nobody sends the alias, an address costs one row.
"""

from collections.abc import Collection

from sqlalchemy import Connection, bindparam, func

from collector.identity import ownership
from collector.identity.claims import Claim, weightiest
from collector.identity.digests import alias_for, digest_of, digests_among
from collector.identity.identifiers import EMAIL, kind_of
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.identity import claims
from collector.store.identity.ledger import Ledger
from collector.store.sql.bulk import BulkInsert, Lookup, Query, remove, rows_of, take_new
from collector.store.sql.constructs import among
from collector.store.tables import identity as tables
from collector.store.tables.identity import digests, links

# On PostgreSQL, the writers of an address and of its alias meet on this row, so one sees the other.
_add = BulkInsert(
    digests,
    lambda stored, new: {
        "email": func.coalesce(stored.email, new.email),
        "sent": stored.sent | new.sent,
    },
)
_replace = BulkInsert(digests, take_new)
_rows = Lookup(digests.c.digest)
_matched = Lookup(digests.c.digest, where=digests.c.sent & digests.c.email.is_not(None))
_others_on = Query(
    rows_of(links, *links.c[1:-1])
    .where(
        links.c.identifier == bindparam("alias"),
        links.c.subject != bindparam("email"),
        links.c.verified == bindparam("verified"),
    )
    .limit(bindparam("most"))
)
_claims_by = Query(
    rows_of(tables.claims, *claims.CLAIM).where(
        tables.claims.c.subject == bindparam("email"),
        tables.claims.c.identifier == bindparam("alias"),
    )
)


class Digests:
    """Its methods take identifiers of any kind, and return those whose claims they changed."""

    def __init__(self, db: Connection, project: Project, ledger: Ledger) -> None:
        self._db, self._project, self._ledger = db, project, ledger

    def take(self, new: Collection[str], claimed: Collection[str]) -> set[str]:
        """`new` were never seen before, and `claimed` have a new or weightier link on them."""
        emails, sent = _emails_among(new), digests_among(claimed)
        touched = sent.union(emails)
        _add(self._db, self._project.number, [(d, emails.get(d), d in sent) for d in touched])
        changed: set[str] = set()
        for digest, email, _ in _matched(self._db, self._project.number, touched):
            changed.update(self._mirror(email, alias_for(digest), known=True))
        return changed

    def retake(self, doubted: Collection[str]) -> set[str]:
        """Events that named these have been dropped, and some perhaps taken again."""
        db, number = self._db, self._project.number
        emails, aliased = _emails_among(doubted), digests_among(doubted)
        stored = {row[0]: row for row in _rows(db, number, aliased.union(emails))}
        changed: set[str] = set()
        rows = []
        for digest in aliased.union(emails):
            _, email, sent = stored.get(digest, (digest, None, False))
            email, alias = emails.get(digest, email), alias_for(digest)
            known = email is not None and self._is_named(email)
            if sent or digest in aliased:
                sent = any(self._links(email or "", alias, verified=v) for v in (True, False))
                changed.update(self._mirror(email, alias, known=known) if email else ())
            if known or sent:
                rows.append((digest, email if known else None, sent))
        remove(db, number, digests, among(digests.c.digest, stored.keys() - {r[0] for r in rows}))
        _replace(db, number, rows)
        return changed

    def _is_named(self, email: str) -> bool:
        seen = any(span.has_events for span in self._ledger.between(email, BEGINNING, FOREVER - 1))
        return seen or bool(claims.links_on(self._db, self._project, [email]))

    def _links(self, email: str, alias: str, *, verified: bool) -> list[Claim]:
        """Others' links of one tier on the alias: all, or more than make it shared."""
        given = {"email": email, "alias": alias, "verified": verified}
        rows = _others_on.run(
            self._db, self._project.number, most=ownership.MAX_SUBJECTS + 1, **given
        )
        return [Claim(*row) for row in rows]

    def _mirror(self, email: str, alias: str, *, known: bool) -> tuple[str, ...]:
        db, project = self._db, self._project
        self._ledger.load((email, alias))
        wanted: dict[tuple[int, bool], Claim] = {}
        # A strict project takes no address on a browser's word.
        tiers = (True,) if project.settings.strict else (True, False)
        for verified in tiers if known else ():
            made = sorted(self._links(email, alias, verified=verified), key=lambda c: c.event_id)
            for claim in made if len(made) <= ownership.MAX_SUBJECTS else ():
                wanted.setdefault((claim.at, verified), claim._replace(subject=email))
        stored = _claims_by.run(db, project.number, email=email, alias=alias)
        if set(wanted.values()) == {Claim(*row) for row in stored}:
            return ()
        for table in tables.claims, links:
            remove(db, project.number, table, table.c.identifier == alias, table.c.subject == email)
        claims.save_claims(db, project, wanted.values())
        claims.save_links(db, project, weightiest(wanted.values()).values())
        return email, alias


def _emails_among(identifiers: Collection[str]) -> dict[str, str]:
    return {digest_of(key): key for key in identifiers if kind_of(key) == EMAIL}
