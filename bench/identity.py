"""What an event costs when its browser, user, address or domain has a long past."""

import statistics
import uuid
from collections.abc import Iterable, Iterator
from itertools import islice

import orjson

from bench.harness import Target, at_most, collector
from bench.traffic import Request
from collector import times
from collector.event import JsonObject
from collector.times import DAY

LONG_HISTORY, CROWD = 100_000, 5000
HISTORIES, CLAIMS = 7, 100


def run() -> None:
    _histories_and_crowds()
    _turns_and_customers()


def _histories_and_crowds() -> None:
    with collector() as target:
        for number in range(HISTORIES):
            for name, count in ("short", 10), ("long", LONG_HISTORY):
                _fill(target, _history(f"{name}-{number}", count))
        _fill(target, (_claim(f"kiosk-user-{n}", "kiosk") for n in range(CROWD)))
        _fill(target, (_claim("roamer", f"roamer-{n}") for n in range(CROWD)))
        # A filter by stage waits for the background work that the filling left.
        target.project.people(stage="activated")

        short, long = _costs(
            target,
            (
                [_claim(f"{name}-{n}", f"{name}-{n}") for name in ("short", "long")]
                for n in range(HISTORIES)
            ),
        )
        print(f"Identifying a visitor with 10 events: {short:.2f} ms")
        at_most(f"with {LONG_HISTORY:,} events, against that", long / short, 2)

        usual, kiosk, roamer = _costs(
            target,
            (
                [_claim(f"a{n}", f"a{n}"), _claim(f"b{n}", "kiosk"), _claim("roamer", f"c{n}")]
                for n in range(CLAIMS)
            ),
        )
        print(f"A claim by a new user on a new browser: {usual:.2f} ms")
        at_most(f"on a browser with {CROWD:,} users, against that", kiosk / usual, 2)
        at_most(f"by a user with {CROWD:,} browsers, against that", roamer / usual, 2)


def _turns_and_customers() -> None:
    with collector() as target:
        start = times.now() - DAY
        _fill(target, (_turn(n, "team") | {"timestamp": start + n} for n in range(LONG_HISTORY)))
        _fill(target, (_customer(n, "big") for n in range(LONG_HISTORY)))
        target.project.people(stage="activated")

        rounds = range(LONG_HISTORY, LONG_HISTORY + CLAIMS)
        own, team = _costs(target, ([_turn(n, f"own{n % 2}"), _turn(n, "team")] for n in rounds))
        print(f"An event by a user with an address of their own: {own:.2f} ms")
        at_most(f"after {LONG_HISTORY:,} turns on one address, against that", team / own, 2)

        new, big = _costs(target, ([_customer(n, f"d{n}"), _customer(n, "big")] for n in rounds))
        print(f"A new customer on a new domain: {new:.2f} ms")
        at_most(f"on a domain with {LONG_HISTORY:,} customers, against that", big / new, 2)


def _turn(number: int, address: str) -> JsonObject:
    user = f"{address}-{number % 2}"
    return _event("pageview", user) | {"userId": user, "email": f"{address}@example.com"}


def _customer(number: int, domain: str) -> JsonObject:
    named = {"customerId": f"{domain}-{number}", "customerDomain": f"{domain}.example"}
    return _event("pageview", "sales") | named


def _event(type_: str, browser: str) -> JsonObject:
    return {
        "type": type_,
        "uuid": str(uuid.uuid4()),
        "url": "server://",
        "path": "/",
        "fingerprint": browser,
    }


def _claim(user: str, browser: str) -> JsonObject:
    return _event("identify", browser) | {"userId": user, "email": f"{user}@example.com"}


def _history(browser: str, count: int) -> Iterator[JsonObject]:
    now = times.now()
    for number in range(count):
        yield _event("pageview", browser) | {"timestamp": now - 90 * DAY * number // count}


def _request(events: list[JsonObject]) -> Request:
    return Request(orjson.dumps({"source": "server", "events": events}), len(events))


def _fill(target: Target, events: Iterator[JsonObject]) -> None:
    target.send(map(_request, iter(lambda: list(islice(events, 1000)), [])), connections=4)


def _costs(target: Target, rounds: Iterable[list[JsonObject]]) -> list[float]:
    """For each place in a round, the median milliseconds of a request with that one event."""
    taken = [
        [target.send([_request([each])], 1).latencies[0] for each in claims] for claims in rounds
    ]
    return [1000 * statistics.median(column) for column in zip(*taken, strict=True)]
