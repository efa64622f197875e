"""The requests that made-up browsers and a made-up backend would send."""

import uuid
from collections.abc import Mapping
from random import Random
from typing import Literal, NamedTuple, TypeVar

from collector.demo import cast
from collector.event import JsonObject
from collector.times import SECOND, to_iso

T = TypeVar("T")


class Browser(NamedTuple):
    visitor_id: str
    user_agent: str
    address: str


class Request(NamedTuple):
    # The time of its last event.
    at: int
    api: Literal["outlit", "aira", "permutive"]
    body: JsonObject
    # Without one, the backend sends it.
    browser: Browser | None = None


class Dice(Random):
    def pick(self, weights: Mapping[T, int]) -> T:
        return self.choices(list(weights), list(weights.values()))[0]

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def uuid(self) -> str:
        return str(uuid.UUID(int=self.getrandbits(128), version=4))

    def browser(self, agents: Mapping[str, int], address: str | None = None) -> Browser:
        address = address or f"{self.pick(cast.NETWORKS)}.10.{self.randint(1, 254)}"
        return Browser(self.uuid(), self.pick(agents), address)


class Visit:
    """Builds one batch as the snippet would. Each step takes a little time."""

    def __init__(
        self, dice: Dice, browser: Browser, at: int, source: cast.Source | None = None
    ) -> None:
        self._dice, self._browser, self.at = dice, browser, at
        self._arrival = source or cast.Source()
        self._path = "/"
        self._events: list[JsonObject] = []

    def view(self, path: str) -> None:
        referrer, query = (self._url(), "") if self._events else self._arrival[:2]
        self._path = path
        self.add("pageview", url=self._url() + query, referrer=referrer)

    def read(self, path: str) -> None:
        self.view(path)
        active = self._dice.randint(4, 170 if path.count("/") > 1 else 60) * SECOND
        self.at += active
        self.add("engagement", activeTimeMs=active, totalTimeMs=active + 3 * SECOND)

    def track(self, name: str, **properties: object) -> None:
        self.add("custom", eventName=name, properties=properties)

    def add(self, type_: str, **fields: object) -> None:
        self.at += self._dice.randint(2, 20) * SECOND
        where = {"url": self._url(), "path": self._path}
        self._events.append({"type": type_, "timestamp": self.at, **where, **fields})

    def _url(self) -> str:
        return (cast.APP if self._path in cast.APP_PAGES else cast.SITE) + self._path

    def request(self, **batch: object) -> Request:
        ids = {"visitorId": self._browser.visitor_id, "sessionId": self._dice.uuid()}
        return Request(self.at, "outlit", {**ids, **batch, "events": self._events}, self._browser)


def from_backend(at: int, type_: str, **fields: object) -> Request:
    event = {"type": type_, "timestamp": at, "url": "server://", "path": "/", **fields}
    return Request(at, "outlit", {"source": "server", "events": [event]})


def usage(at: int, customer: str, values: Mapping[str, int]) -> Request:
    events = [
        {
            "idempotencyKey": f"{customer}-{name}-{at}",
            "eventName": name,
            "customerExternalId": customer,
            "occurredAt": to_iso(at),
            "properties": {"value": value},
        }
        for name, value in values.items()
    ]
    return Request(at, "aira", {"events": events})
