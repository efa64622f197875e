"""The lake: its lag at full-rate ingest, a rebuild, its size, and queries on 2,000,000 events."""

import os
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from operator import methodcaller

from bench import scale
from bench.harness import Target, at_least, at_most, collector
from bench.traffic import Traffic
from collector import times
from collector.lake import status
from collector.lake.engine import Limits
from collector.lake.local import Lake
from collector.project import Project
from collector.settings import Settings
from collector.store.access import projects
from collector.store.sql.database import SQLITE_FILE, Database
from tests.support.postgres import Postgres
from tests.support.processes import COMMAND

BURST, EVENTS = 300_000, 2_000_000
QUERIES = {
    "nothing, which leaves the cost of asking": "SELECT 1",
    "people": "SELECT count(DISTINCT person_key) FROM raw.owned WHERE NOT bot",
    "people by page": "SELECT page, count(DISTINCT person_key) FROM raw.owned GROUP BY 1",
    "people by a property": """
        SELECT properties->>'seats', count(DISTINCT person_key) FROM raw.owned
        WHERE type = 'custom' GROUP BY 1""",
    "people and visits by source": """
        SELECT source, count(DISTINCT person_key), count(*) FROM raw.visits GROUP BY 1""",
    "the people table": "SELECT stage, count(*), max(last_seen) FROM people GROUP BY 1",
}


def run() -> None:
    with closing(Postgres(durable=True)) as postgres, collector(postgres.new_database()) as target:
        _keep_up("PostgreSQL", target)
    with collector() as target:
        _keep_up("SQLite", target)
        _, megabytes_when_small = _rebuild(target)
        scale.fill(target, EVENTS - BURST)
        target.server.stop()
        seconds, megabytes = _rebuild(target)
        at_least("events a second in a rebuild", target.acknowledged / seconds, 50_000)
        print(f"  peak memory: {megabytes:.0f} MB, and {megabytes_when_small:.0f} MB at {BURST:,}")
        at_most("peak memory in MB", megabytes, 600)
        data = target.server.data
        size = sum(file.stat().st_size for file in (data / "lake").rglob("*"))
        print(f"  {size / target.acknowledged:.0f} bytes an event")
        at_most("disk against the database", size / (data / SQLITE_FILE).stat().st_size, 0.2)
        _queries(target)


@contextmanager
def _opened(target: Target) -> Iterator[tuple[Lake, Project]]:
    settings = Settings.from_environment(target.server.env)
    with closing(Database(settings)) as database:
        with database.read() as db:
            project = projects.find(db, target.project.id)
        yield Lake(settings.data, database), project


def _keep_up(name: str, target: Target) -> None:
    requests, lags, done = list(Traffic(seed=5).batches(BURST // 100, 100)), [], threading.Event()
    with _opened(target) as (lake, project):

        def watch() -> None:
            while not done.wait(0.5):
                found = status.of_project(lake.database, project, lake.folder(project), times.now())
                lags.append(found.lag_seconds)

        (watcher := threading.Thread(target=watch)).start()
        result = target.send(requests)
        done.set()
        watcher.join()
    print(f"{name} at {result.rate:,.0f} events/s for {result.seconds:.0f} s")
    print(f"  greatest lag in the first half: {max(lags[: len(lags) // 2]):.1f} s")
    at_most("greatest lag in seconds", max(lags), 15)


def _rebuild(target: Target) -> tuple[float, float]:
    """The whole command's seconds, and its peak memory in MB."""
    started = time.perf_counter()
    command = [*COMMAND, "lake", "rebuild", "--project", target.project.id]
    process = subprocess.Popen(command, env=target.server.env)
    _, code, usage = os.wait4(process.pid, 0)
    if code:
        raise SystemExit("The rebuild failed.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def _queries(target: Target) -> None:
    with _opened(target) as (lake, project):
        for name, query in QUERIES.items():
            ask, seconds = partial(lake.ask, project, methodcaller("run", query), Limits()), []
            for _ in range(5):
                started = time.perf_counter()
                ask()
                seconds.append(time.perf_counter() - started)
            print(f"  counting {name}: {1000 * statistics.median(seconds):,.0f} ms")
