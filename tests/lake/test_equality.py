"""Whatever happens to the database, and wherever the follower dies, the two end up equal."""

import random
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from collector import times
from collector.housekeeping import Housekeeping
from collector.lake import event_copier, keyed, parts, profile_copier, staging
from collector.lake.engine import Engine
from collector.lake.folder import Folder
from collector.store.following import entries
from collector.times import DAY, MINUTE, to_iso
from tests.support.client import event
from tests.support.dialects import aira, aira_event
from tests.support.lake import assert_equals_database, query

START = times.now() - 50 * DAY


class Killed(BaseException):
    """No handler of the follower's catches it, so nothing is cleaned up."""


class Killer:
    def __init__(self, monkeypatch):
        self._left = None
        for owner, name in (Engine, "run"), (Folder, "replace"), (Path, "unlink"):
            monkeypatch.setattr(owner, name, self._counting(getattr(owner, name)))

    def kill(self, work, after):
        self._left = after
        with suppress(Killed):
            work()
        self._left = None

    def _counting(self, function):
        def counted(*arguments, **options):
            if self._left is not None:
                self._left -= 1
                if self._left < 0:
                    raise Killed
            return function(*arguments, **options)

        return counted


class World:
    def __init__(self, installation, seed):
        self.installation, self.rng = installation, random.Random(seed)
        self.project = installation.new_project(engaged_days=2, activation_event="bought")

    def browse(self):
        events = [self._event() for _ in range(self.rng.randint(1, 6))]
        agent = {"User-Agent": "ExampleBot/2.0"} if self.rng.random() < 0.1 else {}
        headers = {"X-Forwarded-For": "203.0.113.7", **agent}
        self.project.post(*events, visitorId=self._one("v", 8), headers=headers)

    def tell(self):
        events = [self._event() | self._names() for _ in range(self.rng.randint(1, 3))]
        self.project.post(*events, source="server", headers=self.project.bearer)

    def meter(self):
        key, value = self.rng.randrange(3), self.rng.randrange(100)
        at = to_iso(START + key * DAY)
        aira(self.project, aira_event(f"k{key}", value, occurredAt=at))

    def join(self):
        if len(people := [person["id"] for person in self.project.people()]) > 1:
            self.project.api("POST", "corrections/join", json={"people": self._some(people, 2)})

    def strike(self):
        linked = [e["identifiers"] for e in self.project.events() if len(e["identifiers"]) > 1]
        for subject, other, *_ in self._some(linked, 1):
            claim = {"subject": subject, "identifier": other}
            self.project.api("POST", "corrections/strike", json=claim)

    def withdraw(self):
        for correction in self._some(self.project.all("corrections"), 1):
            self.project.api("DELETE", f"corrections/{correction['id']}")

    def erase(self):
        for person in self._some(self.project.people(), 1):
            assert self.project.api("DELETE", f"people/{person['id']}").status_code == 204

    def purge(self):
        self.project.configure(retention_days=self.rng.choice((30, 45)))
        Housekeeping(self.installation.services).purge(self.installation.stored(self.project))

    def tidy(self):
        Housekeeping(self.installation.services).update_journeys(
            self.installation.stored(self.project)
        )

    def reconsider(self):
        self.project.configure(inactive_days=self.rng.choice((5, 30, 90)))

    def _some(self, items, count):
        return self.rng.sample(items, min(count, len(items)))

    def _one(self, prefix, among):
        return f"{prefix}{self.rng.randrange(among)}"

    def _names(self):
        names = {"userId": self._one("u", 6), "email": f"{self._one('p', 6)}@example.com"}
        return dict(self._some([*names.items()], self.rng.randint(1, 2)))

    def _account(self):
        keys = {
            "customerId": self._one("c", 4),
            "stripeCustomerId": self._one("cus_", 3),
            "customerDomain": f"{self._one('d', 3)}.example",
        }
        return dict(self._some([*keys.items()], self.rng.randint(1, 2)))

    def _event(self):
        rng = self.rng
        # In any order, and often on the very edge of a visit.
        at = START + rng.choice((0, 10, 48)) * DAY + rng.randrange(8) * 15 * MINUTE
        traits = {"traits": {"plan": self._one("plan", 9)}}
        kind, fields = rng.choice(
            [
                *[("pageview", {"referrer": rng.choice(("", "https://t.co/a"))})] * 4,
                ("engagement", {"activeTimeMs": 5, "totalTimeMs": 9, "sessionId": "s"}),
                ("custom", {"eventName": "bought", "properties": {"revenue": 9.5, "n": 10**25}}),
                ("identify", self._names() | traits),
                ("identify", self._names() | self._account() | {"customerTraits": traits}),
                ("billing", {"status": rng.choice(("trialing", "paid")), **self._account()}),
            ]
        )
        id_ = self._one("e", 400)
        return event(
            kind, self._one("/page", 5), uuid=id_, timestamp=at + rng.randrange(2), **fields
        )


@pytest.fixture
def small_steps(monkeypatch):
    """A few dozen events then take every path that millions do."""
    monkeypatch.setattr(entries, "_ROWS_A_STEP", 6)
    monkeypatch.setattr(staging, "_ROWS_A_LINE", 4)
    monkeypatch.setattr(keyed, "_MOST_RECENT", 6)
    monkeypatch.setattr(parts, "FULL_WEIGHT", 20_000)
    for name, size in ("FULL_WEIGHT", 3000), ("_READS_A_STEP", 4), ("_EVENTS_A_READ", 7):
        monkeypatch.setattr(event_copier, name, size)
    monkeypatch.setattr(profile_copier, "_A_READ", 3)
    monkeypatch.setattr(profile_copier, "_A_STEP", 5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.usefixtures("small_steps")
def test_the_lake_equals_the_database(installation, seed, monkeypatch):
    world, killer = World(installation, seed), Killer(monkeypatch)
    rng, project = world.rng, world.project
    lake, stored = installation.services.lake, partial(installation.stored, project)
    rare = [world.join, world.strike, world.withdraw, world.erase, world.purge, world.reconsider]

    for turn in range(4):
        actions = [
            *[world.browse] * 6,
            *[world.tell, world.meter] * 2,
            world.tidy,
            *rng.sample(rare, 4),
        ]
        rng.shuffle(actions)
        if turn == 2:
            # What follows happens in the middle of a rebuild.
            lake.folder(stored()).discard()
        for action in actions:
            action()
            if rng.random() < 0.4:
                killer.kill(lambda: lake.step(stored()), after=rng.randrange(30))
        assert_equals_database(partial(query, installation, project), project)

    folder = lake.folder(stored())
    on_disk = {path.name for path in folder.path.glob("*.parquet")}
    assert on_disk == {file.name for file in folder.load().files()}
