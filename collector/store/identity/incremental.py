"""Settles who owns what, for just the identifiers and the times that a change can reach.

Most events repeat what is known, and never get here. Others cost the claims around their time. Only
a back-dated claim that gives away a long stretch of an identifier's past costs that whole stretch.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from sqlalchemy import Connection

from collector.identity import ownership as rules
from collector.identity.identifiers import USER_ID, kind_of, names_someone
from collector.identity.ownership import BEGINNING, FOREVER, Meeting, Status, Turn
from collector.project import Project
from collector.store.identity import claims, history, meetings, outcome, sightings
from collector.store.identity.history import Passage, Window
from collector.store.identity.ledger import Ledger
from collector.store.identity.outcome import Upheaval, standing_joins
from collector.store.identity.spans import Span, Standing

__all__ = ["Settling", "resettle", "standing_joins"]

ALWAYS = Window()


def resettle(db: Connection, project: Project, changed: Collection[str]) -> set[str]:
    """`changed` are identifiers whose evidence changed. Returns the people who changed with it."""
    settling = Settling(db, project, Ledger(db, project))
    settling.doubted.update(changed)
    return settling.run()


class Settling:
    """Told what changed, in its first four fields, it follows that down from subject to claimed."""

    def __init__(self, db: Connection, project: Project, ledger: Ledger) -> None:
        # Nothing that is stored of these is relied on.
        self.doubted: set[str] = set()
        # These are at either end of a new or weightier link, and whether one such is verified.
        self.relinked: dict[str, bool] = {}
        # The times of claims on these, which may change their turns.
        self.windows: dict[str, set[Window]] = defaultdict(set)
        # The meetings of outranked claims on these may have changed.
        self.outranked: set[str] = set()

        self._db, self._project, self._ledger = db, project, ledger
        self._upheaval = Upheaval(db, project, ledger)
        self._claimants: dict[str, set[str]] = {}
        self._stored_meetings: dict[str, set[Meeting]] = {}
        self._meetings: dict[str, set[Meeting]] = {}

    def run(self) -> set[str]:
        """Returns the ids, old and new, of the people who changed."""
        return outcome.regroup(self.settle_owners())

    def settle_owners(self) -> Upheaval:
        self._settle_statuses()
        while self.windows:
            self._ledger.load(self.windows)
            order = {key: rules.order_of(key, self._status(key)) for key in self.windows}
            first = min(order.values())
            self._settle_wave({k: self.windows.pop(k) for k, own in order.items() if own == first})
        self._settle_outranked()

        before, after = (
            set().union(*own.values()) for own in (self._stored_meetings, self._meetings)
        )
        meetings.change(self._db, self._project, before - after, after - before)
        self._ledger.write()
        self._upheaval.met(before - after, after - before)
        return self._upheaval

    def _status(self, identifier: str) -> Status:
        return self._ledger.present(identifier).status

    def _settle_statuses(self) -> None:
        db, project, ledger, doubted = self._db, self._project, self._ledger, self.doubted
        keys = doubted.union(self.relinked)
        ledger.load(keys)
        verified = claims.claiming(db, project, doubted, verified=True)
        verified.update(claims.standing_links(db, project, doubted, verified=True))
        linked = claims.claiming(db, project, doubted, verified=False)
        if doubted:
            linked.update(key for join in self._upheaval.joins for key in join)
        for key in keys - doubted:
            linked.add(key)
            if self.relinked[key] or self._status(key).verified:
                verified.add(key)
        self._read_claimants({key: key in verified for key in keys})

        unsettling = set()
        for key in keys:
            before = ledger.present(key)
            status = rules.status_of(key, self._claimants[key], verified=key in verified)
            standing = Standing.SETTLED if key in linked or self._claimants[key] else Standing.ALONE
            flags = Standing.SHARED if status.shared else standing, status.verified, status.second
            if key in doubted or status != before.status:
                self.windows[key].add(ALWAYS)
            if status.shared != before.status.shared or status.second != before.second:
                unsettling.add(key)
            if key in doubted or flags != before[5:8]:
                old = ledger.between(key, *ALWAYS)
                ledger.replace(old, [Span._make((*s[:5], *flags, *s[8:])) for s in old])
                self._upheaval.reflagged(before, old, ledger.present(key), doubted=key in doubted)
        self._pass_on_whole(unsettling)

    def _read_claimants(self, tiers: dict[str, bool]) -> None:
        """The subjects of the links that prevail on each identifier."""
        for verified in True, False:
            wanted = [key for key, tier in tiers.items() if tier == verified]
            claimable = [key for key in wanted if kind_of(key) != USER_ID]
            found = claims.standing_links(self._db, self._project, claimable, verified=verified)
            for key in wanted:
                self._claimants[key] = {link.subject for link in found.get(key, ())}

    def _read_meetings(self, identifiers: Collection[str]) -> None:
        unread = {key for key in identifiers if key not in self._meetings}
        found = meetings.on(self._db, self._project, unread - self._ledger.fresh)
        for key in unread:
            self._stored_meetings[key] = found.get(key, set())
            self._meetings[key] = set(self._stored_meetings[key])

    def _may_claim(self, subject: str, identifier: str) -> bool:
        return rules.may_claim(subject, self._status(subject), identifier)

    def _settle_wave(self, wave: dict[str, set[Window]]) -> None:
        """None of these identifiers may claim another of them."""
        ledger = self._ledger
        self._read_claimants(
            {k: self._status(k).verified for k in wave if k not in self._claimants}
        )
        self._read_meetings(wave)
        subjects = {k: () if self._status(k).shared else self._claimants[k] for k in wave}
        ledger.load({subject for own in subjects.values() for subject in own})
        ledger.load({ledger.present(subject).root for own in subjects.values() for subject in own})

        changed_throughout = set()
        for key, windows in wave.items():
            claimants = [subject for subject in subjects[key] if self._may_claim(subject, key)]
            changed = list(self._settle(key, claimants, sorted(windows)))
            if self._status(key).verified or ALWAYS in windows:
                self.outranked.add(key)
            if changed == [ALWAYS]:
                changed_throughout.add(key)
                continue
            for window in changed:
                made = list(history.claimed_by(self._db, self._project, key, window))
                self._pass_on(made)
        self._pass_on_whole(changed_throughout)

    def _pass_on_whole(self, subjects: Collection[str]) -> None:
        made = claims.links_by(self._db, self._project, subjects)
        self._pass_on(
            [(link.identifier, link.verified, ALWAYS) for link in made if not link.struck]
        )

    def _pass_on(self, made: Sequence[tuple[str, bool, Window]]) -> None:
        """These claims have come to be of another root, or to count, or no longer to."""
        self._ledger.load({identifier for identifier, *_ in made})
        for identifier, verified, window in made:
            status = self._status(identifier)
            if status.shared:
                continue
            if verified == status.verified:
                self.windows[identifier].add(window)
            else:
                self.outranked.add(identifier)

    def _settle(self, key: str, claimants: list[str], windows: list[Window]) -> Iterator[Window]:
        """Gives the times at which the identifier's root has changed."""
        present = [self._ledger.present(subject) for subject in claimants]
        roots = {span.root for span in present} or {key}
        verified = self._status(key).verified
        if len(roots) == 1 and all(span.whole for span in present):
            self._replace_meetings(key, [], verified=verified)
            yield from self._splice(key, [Turn(BEGINNING, FOREVER, roots.pop())])
            return
        for passage in history.passages(
            self._db, self._project, key, claimants, windows, verified=verified
        ):
            steps = [(at, self._ledger.at(subject, at).root) for at, subject in passage.claims]
            turns, met = rules.take_turns(key, steps, verified=verified)
            since, until = _reach(passage)
            if not self._meet(key, met, since, until, verified=verified):
                yield from self._settle(key, claimants, [ALWAYS])
                return
            clipped = (Turn(max(t.since, since), min(t.until, until), t.root) for t in turns)
            yield from self._splice(key, [turn for turn in clipped if turn.since < turn.until])

    def _meet(
        self, key: str, met: list[Meeting], since: int, until: int, *, verified: bool
    ) -> bool:
        """Takes the meetings of a passage, unless it has undone one that may recur after it."""
        first = {meeting.key: meeting for meeting in met if meeting.at >= since}
        for stored in self._meetings[key]:
            new = first.get(stored.key)
            if stored.verified != verified:
                continue
            if stored.at < since or (new is None and stored.at > until):
                first[stored.key] = stored
            elif new is None and until != FOREVER:
                return False
        self._replace_meetings(key, first.values(), verified=verified)
        return True

    def _replace_meetings(self, key: str, met: Collection[Meeting], *, verified: bool) -> None:
        """Those of outranked claims stay, for `_settle_outranked`."""
        outranked = (
            meeting for meeting in self._meetings[key] if verified and not meeting.verified
        )
        self._meetings[key] = {*met, *outranked}

    def _splice(self, key: str, turns: list[Turn]) -> Iterator[Window]:
        """Puts the turns into the identifier's timeline."""
        ledger, since, until = self._ledger, turns[0].since, turns[-1].until
        old = ledger.between(key, max(BEGINNING, since - 1), min(FOREVER - 1, until))
        head, tail = (
            Turn(old[0].since, since, old[0].root),
            Turn(until, old[-1].until, old[-1].root),
        )
        merged: list[Turn] = []
        for turn in (turn for turn in (head, *turns, tail) if turn.since < turn.until):
            if merged and merged[-1].root == turn.root:
                turn = turn._replace(since=merged.pop().since)
            merged.append(turn)

        def person_of(root: str) -> str:
            if root == key and not (old[0].whole and old[0].root == key):
                return self._project.person_id_for(key)
            return ledger.present(root).person

        bare = [Span(key, *turn, person_of(turn.root), *old[0][5:8]) for turn in merged]
        new = list(sightings.carry_over(self._db, self._project, old, bare))
        if new == old:
            return
        ledger.replace(old, new)
        self._upheaval.respanned(old, new)
        for window, *roots in _differences(old, new):
            if names_someone(key):
                self._upheaval.renamed(roots)
            yield window

    def _settle_outranked(self) -> None:
        ledger, strict = self._ledger, self._project.settings.strict
        keys = [k for k in self.outranked if self._status(k).verified and kind_of(k) != USER_ID]
        self._read_meetings(keys)
        found = claims.standing_links(self._db, self._project, keys, verified=False)
        for key in keys:
            links = found.get(key, [])
            if not rules.outranked_may_join(key, self._status(key), len(links), strict=strict):
                links = []
            ledger.load([link.subject for link in links])
            met = (
                (link.at, ledger.at(key, link.at).root, ledger.at(link.subject, link.at).root)
                for link in links
                if self._may_claim(link.subject, key)
            )
            verified = (meeting for meeting in self._meetings[key] if meeting.verified)
            self._meetings[key] = {*verified, *rules.meetings_of(key, met, verified=False)}


def _reach(passage: Passage) -> tuple[int, int]:
    """The time whose owners the passage decides: from its window up to the next claim."""
    times = [at for at, _ in passage.claims]
    first, last = passage.window
    since = first if times and times[0] < first else BEGINNING
    return since, times[-1] if times and times[-1] > last else FOREVER


def _differences(old: Sequence[Span], new: Sequence[Span]) -> Iterator[tuple[Window, str, str]]:
    """The times at which the root differs, with the old one and the new."""
    before, after = iter(old), iter(new)
    one, other = next(before), next(after)
    while True:
        until = min(one.until, other.until)
        if one.root != other.root:
            yield Window(max(one.since, other.since), until - 1), one.root, other.root
        if until == old[-1].until:
            return
        one = next(before) if one.until == until else one
        other = next(after) if other.until == until else other
