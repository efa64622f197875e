"""How Aira's time grows with the batch: 10,000 events should take at most 12 times 1,000."""

import json
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.support.client import ProjectClient
from tests.support.dialects import aira_event
from tests.support.processes import Server

SIZES = SMALL, LARGE = (1_000, 10_000)
ROUNDS = 7
TARGET = 12


def run() -> None:
    with tempfile.TemporaryDirectory() as folder, closing(Server(Path(folder) / "data")) as server:
        project = server.new_project()
        _send(project, "warm-up", SMALL, value=0)
        # The same keys three times: stored, then left as they are, then replaced.
        for case, value in ("new", 1), ("repeated", 1), ("corrected", 2):
            rounds = [
                [_send(project, f"{turn}-{size}", size, value) for size in SIZES]
                for turn in range(ROUNDS)
            ]
            small, large = map(statistics.median, zip(*rounds, strict=True))
            print(
                f"Aira, {case} events: {SMALL:,} in {small * 1000:.0f} ms, {LARGE:,} in"
                f" {large * 1000:.0f} ms, ratio {large / small:.1f} (target: at most {TARGET})"
            )
        assert project.get("usage")["sum"] == 2 * ROUNDS * sum(SIZES)


def _send(project: ProjectClient, batch: str, size: int, value: int) -> float:
    """The seconds that the request took."""
    events = [
        aira_event(f"{batch}-{number}", value, customerExternalId=f"c{number % 100}")
        for number in range(size)
    ]
    body, headers = json.dumps({"events": events}), {"X-API-KEY": project.secret_key}
    started = time.perf_counter()
    reply = project.http.post("/v1/events/ingest", content=body, headers=headers)
    seconds = time.perf_counter() - started
    assert reply.status_code == 204, reply.text
    return seconds
