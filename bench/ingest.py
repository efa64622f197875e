"""The rate of ingest on SQLite and PostgreSQL, against the bare baseline."""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from bench.baseline import BASELINE, KINDS
from bench.harness import at_least, at_most, collector
from bench.load import Result, drive
from bench.traffic import Request, Traffic
from collector.server import default_workers
from tests.support.postgres import Postgres
from tests.support.processes import eventually, free_port

ROUNDS = 3
Send = Callable[[list[Request]], Result]


def run() -> None:
    traffic = Traffic(seed=1)
    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres(durable=True)))
        senders = {kind: stack.enter_context(_bare(kind)) for kind in KINDS}
        senders["SQLite"] = stack.enter_context(collector()).send
        senders["PostgreSQL"] = stack.enter_context(collector(postgres.new_database())).send
        _in_turn(senders, lambda: traffic.singles(3000), rounds=1)

        print("One event a request, 32 connections")
        results = _report(_in_turn(senders, lambda: traffic.singles(10_000)))
        ours, bare = results["SQLite"], results[BASELINE]
        at_least("rate against the baseline", ours.rate / bare.rate, 2)
        at_most("p99 against the baseline", ours.p99_ms / bare.p99_ms, 1)

        print("100 events a request, 32 connections")
        results = _report(_in_turn(senders, lambda: traffic.batches(600, 100)))
        at_least("rate against the baseline", results["SQLite"].rate / results[BASELINE].rate, 0.5)


def _in_turn(
    senders: dict[str, Send], make: Callable[[], Iterator[Request]], rounds: int = ROUNDS
) -> dict[str, Result]:
    """Each gets the same requests, round by round, so that a slow minute hits all alike."""
    results = {name: Result() for name in senders}
    for _ in range(rounds):
        requests = list(make())
        for name, send in senders.items():
            results[name] += send(requests)
    return results


def _report(results: dict[str, Result]) -> dict[str, Result]:
    for name, result in results.items():
        print(f"  {name}: {result.rate:,.0f} events/s, p99 {result.p99_ms:,.0f} ms")
    return results


@contextmanager
def _bare(kind: str) -> Iterator[Send]:
    port = free_port()

    def listens() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder:
        arguments = kind, f"{folder}/baseline.db", str(port), str(default_workers())
        with subprocess.Popen([sys.executable, "-m", "bench.baseline", *arguments]) as process:
            try:
                eventually(listens)
                yield partial(drive, port, "/api/i/v1/pk_baseline/events", "sk_baseline")
            finally:
                process.terminate()
