"""A worker's memory through a million distinct visitors, and the disk that a pageview takes."""

import sqlite3
from contextlib import closing
from pathlib import Path

from bench.harness import Target, at_most, collector
from bench.traffic import Traffic
from collector.store.sql.database import SQLITE_FILE

STEPS, VISITORS_A_STEP = 5, 200_000


def run() -> None:
    traffic = Traffic(seed=2)
    with collector() as target:
        print("Ten pageviews a visitor")
        target.send(traffic.from_browser(10, only="pageview") for _ in range(10_000))
        at_most("bytes a pageview", _bytes_an_event(target), 1000)

    with collector() as target:
        print("Every pageview by a new visitor")
        megabytes = []
        for step in range(1, STEPS + 1):
            target.send(traffic.first_views(VISITORS_A_STEP // 100, 100))
            megabytes.append(max(map(_megabytes, target.server.worker_ids())))
            print(
                f"  after {step * VISITORS_A_STEP:,} visitors: {megabytes[-1]:.0f} MB", flush=True
            )
        at_most("largest worker in MB, geo files apart", max(megabytes), 150)
        at_most("last against first", megabytes[-1] / megabytes[0], 1.1)
        at_most("bytes a pageview", _bytes_an_event(target), 1000)


def _megabytes(pid: int) -> float:
    """Resident memory, less the mapped geo files."""
    kibibytes, in_geo_file = 0, False
    for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
        name, *values = line.split()
        if not name.endswith(":"):
            in_geo_file = line.endswith(".mmdb")
        elif name == "Rss:" and not in_geo_file:
            kibibytes += int(values[0])
    return kibibytes * 1024 / 1e6


def _bytes_an_event(target: Target) -> float:
    size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    with closing(sqlite3.connect(target.server.data / SQLITE_FILE)) as db:
        return float(db.execute(size).fetchone()[0] / target.acknowledged)
