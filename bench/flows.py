"""How soon a webhook follows its event: at 200 events/s, 99% should arrive within 2 s."""

import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from collector.event import JsonObject
from tests.support.client import ProjectClient
from tests.support.flows import create_flow, custom
from tests.support.processes import Server, eventually
from tests.support.receivers import Receiver

RATE = 200
SECONDS = 20
PEOPLE = 1000
TARGET_SECONDS = 2


def run() -> None:
    for case, beside_dead in ("alone", False), ("beside a destination that never answers", True):
        delays = _delays(beside_dead=beside_dead)
        percentiles = statistics.quantiles(delays, n=100)
        within = sum(delay <= TARGET_SECONDS for delay in delays) / len(delays)
        print(
            f"Webhooks at {RATE} events/s, {case}: median {percentiles[49] * 1000:.0f} ms,"
            f" p99 {percentiles[98] * 1000:.0f} ms; {within:.1%} of {len(delays):,}"
            f" within {TARGET_SECONDS} s (target: 99%)"
        )


def _delays(*, beside_dead: bool) -> list[float]:
    """In seconds from when each event was due to be sent, so that slow ingest counts too."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Server(Path(folder) / "data", workers=2, private_destinations="allow")) as server,
        closing(Receiver()) as receiver,
        closing(Receiver()) as dead,
    ):
        project = server.new_project()
        dead.answer = lambda _: time.sleep(SECONDS)
        for destination in [receiver, dead] if beside_dead else [receiver]:
            create_flow(project, destination, {"name": "purchase_completed"})

        due, started = {}, time.time()
        with ThreadPoolExecutor(32) as senders:
            sending = []
            for number in range(RATE * SECONDS):
                event = custom("purchase_completed", email=f"buyer{number % PEOPLE}@example.com")
                due[event["uuid"]] = started + number / RATE
                time.sleep(max(0.0, due[event["uuid"]] - time.time()))
                sending.append(senders.submit(_post, server.port, project, event))
            for sent in sending:
                sent.result()

        eventually(lambda: len(receiver.requests) >= len(due), 120)
        arrived = {each.json["data"]["event"]["id"]: each.at for each in receiver.requests}
        return [arrived[event_id] - at for event_id, at in due.items()]


def _post(port: int, project: ProjectClient, event: JsonObject) -> None:
    """Not with httpx, which would take as much of the processor as the server does."""
    body = json.dumps({"source": "server", "events": [event]}).encode()
    headers = project.bearer | {"Content-Type": "application/json"}
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("POST", project.ingest_path, body, headers)
        reply = connection.getresponse()
        assert reply.status == 200, reply.read()
