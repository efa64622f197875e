"""What a claim costs when its browser or its user has a long past, against the usual."""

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
