"""The rate of ingest on SQLite and PostgreSQL, and against an earlier commit."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from bench.commits import command_of
from bench.harness import Target, at_least, collector
from bench.load import Result
from bench.traffic import Request, Traffic
from tests.support.postgres import Postgres

FIRST_RELEASE = "2644b6a"
ROUNDS = 5


def run(against: str = FIRST_RELEASE) -> None:
    traffic = Traffic(seed=1)
    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres(durable=True)))
        targets = {
            "SQLite": stack.enter_context(collector()),
            "PostgreSQL": stack.enter_context(collector(postgres.new_database())),
            against: stack.enter_context(collector(command=command_of(against))),
        }
        _in_turn(targets, lambda: traffic.singles(5000), rounds=1)
        for title, make in (
            ("One event a request", lambda: traffic.singles(15_000)),
            ("100 events a request", lambda: traffic.batches(800, 100)),
        ):
            print(f"{title}, 32 connections")
            results = _in_turn(targets, make)
            for name, result in results.items():
                print(f"  {name}: {result.rate:,.0f} events/s, p99 {result.p99_ms:,.0f} ms")
            ratio = results["SQLite"].rate / results[against].rate
            at_least(f"rate against {against}", ratio, 1.3 if against == FIRST_RELEASE else 1)


def _in_turn(
    targets: dict[str, Target], make: Callable[[], Iterator[Request]], rounds: int = ROUNDS
) -> dict[str, Result]:
    """Each gets the same requests, round by round, so that a slow minute hits all alike.

    A server is stopped outside its turn, so its background work, the lake's too, counts against it.
    """
    results = {name: Result() for name in targets}
    for target in targets.values():
        target.server.pause()
    for _ in range(rounds):
        requests = list(make())
        for name, target in targets.items():
            target.server.resume()
            results[name] += target.send(requests)
            target.server.pause()
    for target in targets.values():
        target.server.resume()
    return results
