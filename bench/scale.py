"""Ingest and the admin with 2,000,000 events stored, against 200,000. A tenth are one person's."""

import statistics
import time
from collections.abc import Iterator

from bench.harness import Target, at_least, at_most, collector
from bench.load import Result
from bench.traffic import Request, Traffic
from collector import times
from collector.store.sql.paging import write_cursor
from collector.times import DAY
from tests.support.admin import AdminClient

SMALL, LARGE, DAYS = 200_000, 2_000_000, 90
BUSY_USER = 1_000_000
# Milliseconds, and whether the time may at most double with ten times the events.
TARGETS = {
    "search, rare": (200, False),
    "search, common": (200, False),
    "the busy person": (200, True),
    "deep page of visitors": (200, True),
    "deep page of events": (200, True),
}


def run() -> None:
    with collector() as small, collector() as large:
        for target, count in (small, SMALL), (large, LARGE):
            fill(target, count)
        pages(small, large)
        _rates(small, large)


def fill(target: Target, count: int) -> None:
    traffic, start = Traffic(seed=3, users=count // 40), times.now() - DAYS * DAY
    visits = count // 10 // DAYS

    def day_of_visits(day: int) -> Iterator[Request]:
        for visit in range(visits + (day < count // 10 % DAYS)):
            at = start + day * DAY + visit * DAY // (visits + 1)
            yield traffic.from_browser(10, at, user=BUSY_USER if visit % 10 == 0 else None)

    for day in range(DAYS):
        target.send(day_of_visits(day))
    print(f"Filled with {target.acknowledged:,} events", flush=True)


def pages(small: Target, large: Target) -> None:
    at_small, at_large = _page_times(small), _page_times(large)
    for name, (most, must_scale) in TARGETS.items():
        at_most(f"{name}, ms", at_large[name], most)
        if must_scale:
            at_most(f"{name}, against a tenth of the size", at_large[name] / at_small[name], 2)


def _page_times(target: Target) -> dict[str, float]:
    http, base = target.server.http, f"/admin/projects/{target.project.id}"
    AdminClient(http).log_in()
    (busy,) = target.project.people(user_id=f"usr_{BUSY_USER}")
    long_ago = times.now() - (DAYS - 2) * DAY
    paths = (
        f"/visitors?q=user{BUSY_USER}",
        "/visitors?q=example.com",
        f"/people/{busy['id']}",
        f"/visitors?cursor={write_cursor(long_ago, '')}",
        f"/events?cursor={write_cursor(long_ago, 0)}",
    )

    def milliseconds(path: str) -> float:
        started = time.perf_counter()
        http.get(base + path).raise_for_status()
        return 1000 * (time.perf_counter() - started)

    medians = (statistics.median(milliseconds(path) for _ in range(7)) for path in paths)
    return dict(zip(TARGETS, medians, strict=True))


def _rates(small: Target, large: Target) -> None:
    traffic = Traffic(seed=4)
    for name, make in (
        ("one event", lambda: traffic.singles(6000)),
        ("100 events", lambda: traffic.batches(300, 100)),
    ):
        at_small, at_large = Result(), Result()
        for _ in range(3):
            requests = list(make())
            at_small += small.send(requests)
            at_large += large.send(requests)
        print(f"With {name} a request: {at_large.rate:,.0f} against {at_small.rate:,.0f} events/s")
        at_least("rate against a tenth of the size", at_large.rate / at_small.rate, 0.8)
