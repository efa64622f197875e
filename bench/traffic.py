"""Made-up traffic with the variety of a real site. The same seed gives the same traffic."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import orjson

from collector import times
from collector.event import JsonObject

SITE = "https://www.example.com"
# One event in 20 is an identify.
_MIX = {
    "pageview": 45,
    "engagement": 25,
    "custom": 19,
    "identify": 5,
    "form": 3,
    "calendar": 1,
    "stage": 1,
    "billing": 1,
}
_TYPES = [type_ for type_, share in _MIX.items() for _ in range(share)]
_PAGES = [
    f"/{part}/article-{n}" for n in range(100) for part in ("blog", "docs", "app", "shop", "help")
]
_BY_RANK = list(accumulate(1 / rank for rank in range(1, len(_PAGES) + 1)))
_REFERRERS = [
    "",
    "",
    "https://www.google.com/",
    "https://t.co/abc",
    "https://news.example.org/item",
]
_PLATFORMS = [
    "Windows NT 10.0; Win64; x64",
    "Macintosh; Intel Mac OS X 10_15_7",
    "X11; Linux x86_64",
    "Linux; Android 10; K",
    "iPhone; CPU iPhone OS 17_5 like Mac OS X",
]
_AGENTS = [
    f"Mozilla/5.0 ({system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{v}.0.0.0 Safari/537.36"
    for system in _PLATFORMS
    for v in range(100, 140)
] + ["Mozilla/5.0 (compatible; ExampleBot/2.0)"] * 4
# The visitors who are on the site at one time, and the events that each sends on average.
_PRESENT, _EVENTS_A_VISIT = 2000, 10


@dataclass
class Request:
    body: bytes
    events: int
    address: str | None = None
    agent: str = "node"


@dataclass
class _Visitor:
    id: str
    session: str
    # Only ever looked up in the geo files.
    address: str
    agent: str
    user: int
    page: str | None = None
    signed_in: bool = False


class Traffic:
    def __init__(self, seed: int, users: int = 100_000) -> None:
        self._rng = random.Random(seed)
        self._users = users
        self._present = [self._visitor() for _ in range(_PRESENT)]

    def singles(self, count: int) -> Iterator[Request]:
        return (self.from_browser(1) for _ in range(count))

    def batches(self, count: int, size: int) -> Iterator[Request]:
        """In turn: one browser's queue, and a backend's batch about as many different users."""
        senders = self.from_browser, self.from_backend
        return (senders[number % 2](size) for number in range(count))

    def first_views(self, count: int, size: int) -> Iterator[Request]:
        """Pageviews by visitors who are all new, as a backend forwards them."""
        for _ in range(count):
            visitors = (self._visitor() for _ in range(size))
            events = [
                self._event("pageview", each, times.now())
                | {"fingerprint": each.id, "ip": each.address}
                for each in visitors
            ]
            yield Request(orjson.dumps({"source": "server", "events": events}), size)

    def from_browser(
        self, size: int, at: int | None = None, *, only: str | None = None, user: int | None = None
    ) -> Request:
        place = self._rng.randrange(_PRESENT)
        visitor = self._present[place]
        if self._rng.random() < size / _EVENTS_A_VISIT:
            self._present[place] = self._visitor()
        if user is not None:
            visitor = _Visitor(
                f"browser-{user}-{place % 3}",
                visitor.session,
                visitor.address,
                _AGENTS[0],
                user,
                signed_in=True,
            )
        at = at or times.now()
        batch: JsonObject = {
            "visitorId": visitor.id,
            "sessionId": visitor.session,
            "source": "client",
        }
        batch["events"] = [
            self._event(only or self._rng.choice(_TYPES), visitor, at + n) for n in range(size)
        ]
        if visitor.signed_in:
            batch["userIdentity"] = _names(visitor)
        return Request(orjson.dumps(batch), size, visitor.address, visitor.agent)

    def from_backend(self, size: int) -> Request:
        events = []
        for visitor in self._rng.sample(self._present, size):
            event = self._event(self._rng.choice(_TYPES), visitor, times.now())
            events.append(event | {"userId": _names(visitor)["userId"], "ip": visitor.address})
        return Request(orjson.dumps({"source": "server", "events": events}), size)

    def _visitor(self) -> _Visitor:
        rng = self._rng
        address = (
            f"{rng.randint(11, 99)}.{rng.randrange(256)}.{rng.randrange(256)}.{rng.randint(1, 254)}"
        )
        ids = (self._uuid(f"{rng.getrandbits(48):012x}") for _ in range(2))
        return _Visitor(
            next(ids), next(ids), address, rng.choice(_AGENTS), rng.randrange(self._users)
        )

    def _uuid(self, start: str) -> str:
        noise = f"{self._rng.getrandbits(72):018x}"
        return f"{start[:8]}-{start[8:]}-7{noise[:3]}-8{noise[3:6]}-{noise[6:]}"

    def _event(self, type_: str, visitor: _Visitor, at: int) -> JsonObject:
        rng, query = self._rng, ""
        referrer = SITE + visitor.page if visitor.page else rng.choice(_REFERRERS)
        if visitor.page is None and rng.random() < 0.2:
            query = f"?utm_source=news&utm_medium=email&utm_campaign=letter-{rng.randrange(20)}"
        if type_ == "pageview" or visitor.page is None:
            visitor.page = rng.choices(_PAGES, cum_weights=_BY_RANK)[0]
        event = {
            "uuid": self._uuid(f"{at:012x}"),
            "type": type_,
            "timestamp": at,
            "url": SITE + visitor.page + query,
            "path": visitor.page,
            "referrer": referrer,
        }
        return event | self._own_fields(type_, visitor)

    def _own_fields(self, type_: str, visitor: _Visitor) -> JsonObject:
        rng, customer = self._rng, f"cust_{visitor.user // 5}"
        match type_:
            case "pageview":
                return {"title": f"{visitor.page} - Example"}
            case "engagement":
                active = rng.randrange(60_000)
                return {"activeTimeMs": active, "totalTimeMs": 60_000, "sessionId": visitor.session}
            case "custom":
                properties = {"plan": "pro", "seats": rng.randrange(50), "trial": False}
                return {"eventName": f"feature_{rng.randrange(30)}_used", "properties": properties}
            case "identify":
                visitor.signed_in = True
                traits = {"name": f"User {visitor.user}", "plan": "pro"}
                return _names(visitor) | {"customerId": customer, "traits": traits}
            case "form":
                typed = {"company": "Example", "message": "Please call me.", "password": "plum-42"}
                return {"formId": "contact", "formFields": typed}
            case "calendar":
                return {"provider": "cal.com", "eventType": "Demo", "duration": 30}
            case "stage":
                return {"stage": "activated"}
        return {"status": rng.choice(("trialing", "paid", "churned")), "customerId": customer}


def _names(visitor: _Visitor) -> JsonObject:
    return {"userId": f"usr_{visitor.user}", "email": f"user{visitor.user}@example.com"}
