"""How the tables of identity follow the events."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import Connection, select

from collector import precedence
from collector.event import Event
from collector.identity import ownership as rules
from collector.identity.claims import Claim, Link, claims_of, weight, weightiest
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.identity import claims, corrections, marks
from collector.store.identity.digests import Digests
from collector.store.identity.history import Window
from collector.store.identity.incremental import Settling
from collector.store.identity.ledger import Ledger
from collector.store.identity.spans import Span, Standing
from collector.store.sql.constructs import among
from collector.store.tables import identity as tables
from collector.times import day_of


class Identity(Derived):
    TABLES = (
        tables.claims,
        tables.links,
        tables.spans,
        tables.meetings,
        tables.former_ids,
        tables.digests,
    )

    def __init__(self, db: Connection, project: Project, *, quiet: bool) -> None:
        super().__init__(db, project, quiet=quiet)
        self._ledger = Ledger(db, project)
        self._settling = Settling(db, project, self._ledger)
        self._events: list[tuple[str, int]] = []
        # A subject and a time in each span whose events may change a journey or a profile.
        self._news: set[tuple[str, int]] = set()
        # The identifiers with a new or weightier link on them.
        self._claimed: set[str] = set()
        self._dropped: set[str] = set()
        self._gone: set[str] = set()
        self._gone_from_the_start: set[str] = set()
        self._stale: set[str] = set()

    def take(self, events: Sequence[Event]) -> None:
        events = [event for event in events if event.identifiers]
        stated = [c for event in events if len(event.identifiers) > 1 for c in claims_of(event)]
        self._ledger.load({e.identifiers[0] for e in events}.union(c.identifier for c in stated))
        self._see(events)
        if stated:
            self._claim(stated)

    def _see(self, events: Iterable[Event]) -> None:
        seen: dict[Span, list[Event]] = defaultdict(list)
        for event in events:
            seen[self._ledger.at(event.identifiers[0], event.occurred_at)].append(event)
        for span, own in seen.items():
            times = [event.occurred_at for event in own]
            first, last = min(times), max(times)
            human = span.human or not all(event.is_bot for event in own)
            self._events.append((span.identifier, first))
            active = max((e.occurred_at for e in own if not e.is_passive), default=BEGINNING)
            same_day = day_of(first) == day_of(last) == day_of(span.last_active)
            if not same_day or human != span.human or any(map(self._is_news, own)):
                self._news.add((span.identifier, first))
            self._ledger.replace([span], [span.also_seen(first, last, active, human)])

    def _is_news(self, event: Event) -> bool:
        return (
            bool(event.traits)
            or event.type == "stage"
            or (event.name is not None and event.name == self.project.settings.activation_event)
        )

    def _claim(self, stated: Sequence[Claim]) -> None:
        """Most claims repeat what is known, and leave nothing to settle."""
        db, project, ledger, settling = self.db, self.project, self._ledger, self._settling
        best = weightiest(stated)
        unwritten = () if self._dropped else ledger.fresh
        known = claims.find_links(db, project, [k for k in best if k.identifier not in unwritten])
        claims.save_claims(db, project, stated)
        weightier = [
            claim
            for link, claim in best.items()
            if link not in known or weight(claim) < weight(Claim(*known[link][:-1]))
        ]
        claims.save_links(db, project, weightier)
        self._claimed.update(claim.identifier for claim in weightier)

        struck = {link for link, stored in known.items() if stored.struck}
        for claim in weightier:
            link = Link(claim.identifier, claim.subject)
            if link in struck:
                continue
            if link not in known or precedence.outranks(claim, known[link]):
                for key in link:
                    present = ledger.present(key)
                    verifies = precedence.outranks(claim, present)
                    as_subject = key == claim.subject and present.standing != Standing.ALONE
                    if verifies or not (as_subject or present.standing == Standing.SHARED):
                        settling.relinked[key] = claim.verified or settling.relinked.get(key, False)
            settling.outranked.add(claim.identifier)
        for claim in filter(self._may_change_owner, stated):
            if (claim.identifier, claim.subject) not in struck:
                settling.windows[claim.identifier].add(Window(claim.at, claim.at))

    def _may_change_owner(self, claim: Claim) -> bool:
        owner = self._ledger.at(claim.identifier, claim.at)
        claimant = self._ledger.at(claim.subject, claim.at)
        return (
            owner.root != claimant.root
            and owner.standing != Standing.SHARED
            and not precedence.outranks(owner, claim)
            and rules.may_claim(claim.subject, claimant.status, claim.identifier)
        )

    def drop(self, stretch: Stretch) -> None:
        db, project, ledger = self.db, self.project, self._ledger
        subjects = set(stretch.subjects) - {NOBODY}
        ledger.load(subjects)
        for subject in subjects:
            old = ledger.between(subject, stretch.since, stretch.until - 1)
            self._stale.update(span.person for span in old if span.has_events and span.is_known)
            ledger.replace(old, [_without(span, stretch) for span in old])

        claimed = {link.identifier for link in claims.links_by(db, project, subjects)}
        self._remove(tables.claims, stretch.holds(tables.claims.c.subject, tables.claims.c.at))
        self._remove(tables.links, among(tables.links.c.subject, subjects))
        left = select(*claims.CLAIM).where(
            tables.claims.c.project == project.number, among(tables.claims.c.subject, subjects)
        )
        claims.save_links(db, project, weightiest(map(Claim._make, db.execute(left))).values())

        self._dropped |= subjects
        self._settling.doubted |= subjects | claimed
        if stretch.gone:
            self._gone |= subjects
            if stretch.since == BEGINNING:
                self._gone_from_the_start |= subjects
                self._settling.doubted |= corrections.forget_joins(db, project, subjects)

    def lose(self, events: Sequence[Event], horizon: int) -> None:
        old = [event for event in events if event.occurred_at < horizon]
        claims.thin(self.db, self.project, [claim for event in old for claim in claims_of(event)])

    def rename(self, event: Event, new_id: str) -> None:
        claims.rename_event(self.db, self.project, claims_of(event), new_id)

    def settle(self) -> None:
        if relinked := self._dropped | self._link_digests():
            corrections.strike_again(self.db, self.project, relinked)
        changed = self._settling.run() | self._stale | self._owners_of_news()
        if self._dropped:
            self._drop_unused(self._settling.doubted)
        since: dict[str, int | None] = dict.fromkeys(changed, None if self.quiet else FOREVER)
        for subject, at in self._events if changed and not self.quiet else ():
            if (known := since.get(person := self._ledger.at(subject, at).person)) is not None:
                since[person] = min(known, at)
        marks.mark(self.db, self.project, since)

    def _link_digests(self) -> set[str]:
        digests, doubted = Digests(self.db, self.project, self._ledger), self._settling.doubted
        if self._dropped:
            changed = digests.retake(doubted | self._claimed)
        else:
            changed = digests.take(self._ledger.fresh, self._claimed)
        doubted |= changed
        return changed

    def _owners_of_news(self) -> set[str]:
        spans = (self._ledger.at(subject, at) for subject, at in self._news)
        return {span.person for span in spans if span.is_known}

    def _drop_unused(self, identifiers: Collection[str]) -> None:
        """Removes the identifiers that no event, link or join is about any more."""
        present = map(self._ledger.present, identifiers)
        idle = {s.identifier for s in present if s.standing == Standing.ALONE and not s.has_events}
        struck = claims.links_on(self.db, self.project, idle - self._gone)
        idle.difference_update(link.identifier for link in struck)
        self._remove(tables.spans, among(tables.spans.c.identifier, idle))
        # An id that was made for an identifier must not lead to whoever has that identifier next.
        ids = [self.project.person_id_for(key) for key in idle | self._gone_from_the_start]
        self._remove(tables.former_ids, among(tables.former_ids.c.id, ids))


def _without(span: Span, stretch: Stretch) -> Span:
    left = span.has_events and stretch.without(span.first_seen, span.last_seen)
    if not left:
        return span.seen()
    was_dropped = span.last_active != BEGINNING and stretch.covers(span.last_active)
    return span.seen(*left, left[1] if was_dropped else span.last_active, human=span.human)
