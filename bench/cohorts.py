"""Cohorts with 2,000,000 events stored: their lists, and what flows that watch them cost.

The lake is filled as for the reports, and today's traffic is sent on top. Beside each time is the
server's processor time, which other load disturbs less.
"""

import os
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from bench import reports
from bench.harness import Target, at_least, at_most
from bench.load import Result
from bench.traffic import Traffic
from collector.event import JsonObject
from collector.server import default_workers
from collector.settings import Settings
from tests.support.admin import AdminClient
from tests.support.cohorts import create_cohort
from tests.support.flows import create_flow, custom
from tests.support.processes import Server, eventually
from tests.support.receivers import Receiver

EVENTS = 2_000_000
# Each stretch of ingest is long enough to hold a round of the watch at its longest rest.
ROUNDS, SECONDS = 2, 45

_IN_A_TEAM = {"property": "account.people_count", "op": "gte", "value": 2}
_VIEWED = {"did": {"type": "pageview", "path": "/docs/page-0"}}
_MANY_SEATS = {"property": "seats", "op": "gte", "value": 45}
COHORTS: dict[str, list[JsonObject]] = {
    "a stage": [{"property": "stage", "value": "signed_up"}],
    "in a team, and viewed a page this month": [_IN_A_TEAM, {**_VIEWED, "within_days": 30}],
    "viewed a page twice": [{**_VIEWED, "at_least": 2}],
    "did nothing this week": [{"did": {}, "at_most": 0, "within_days": 7}],
    "an event with a property": [{"did": {"name": "did_1", "where": [_MANY_SEATS]}}],
    "first channel": [{"property": "first_touch.channel", "value": "email"}],
}


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, workers = Path(folder) / "data", default_workers()
        with closing(Server(data, workers=workers, private_destinations="allow")) as server:
            target = Target(server)
            reports.fill(Settings.from_environment(server.env), target.project.id, EVENTS)
            target.send(Traffic(seed=3).batches(100, 100))
            lists(target)
            flows(target)


def _processor_seconds(server: Server) -> float:
    def of(pid: int) -> float:
        times = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return sum(map(int, times)) / os.sysconf("SC_CLK_TCK")

    return sum(map(of, [*server.worker_ids(), server.lake_id()]))


def lists(target: Target) -> None:
    project, admin = target.project, AdminClient(target.server.http)
    admin.log_in()
    for name, who in COHORTS.items():
        cohort, seconds = create_cohort(project, *who, name=name)["id"], []
        count = project.get("people/count", cohort=cohort)["count"]
        before = _processor_seconds(target.server)
        for _ in range(5):
            started = time.perf_counter()
            admin.open(project, "/visitors", cohort=cohort)
            seconds.append(time.perf_counter() - started)
        used = (_processor_seconds(target.server) - before) / len(seconds)
        print(f"{name}: {count:,} people, {used:.2f} s of processor")
        at_most("first page and count, s", statistics.median(seconds), 1)


def flows(target: Target) -> None:
    project, traffic = target.project, Traffic(seed=6)
    with closing(Receiver()) as receiver:
        # Few enter these during the run: it is the watching that is measured, and not the sending.
        whos = [[*who, {"did": {"name": f"rare_{n}"}}] for n, who in enumerate(COHORTS.values())]
        whos += [COHORTS[name] for name in ("did nothing this week", "an event with a property")]
        whos += [[_IN_A_TEAM, {**_VIEWED, "at_least": 50}], [{"did": {"name": "entered"}}]]
        made = [
            create_flow(project, receiver, {"change": "cohort", "to": cohort["id"]}, paused=True)
            for cohort in (create_cohort(project, *who) for who in whos)
        ]
        results, used = {True: Result(), False: Result()}, {True: 0.0, False: 0.0}
        for paused in [True, False] * ROUNDS:
            for flow in made:
                project.api("PATCH", f"flows/{flow['id']}", json={"paused": paused})
            before, enough = _processor_seconds(target.server), results[paused].seconds + SECONDS
            while results[paused].seconds < enough:
                results[paused] += target.send(list(traffic.batches(100, 100)))
            used[paused] += _processor_seconds(target.server) - before
        for paused, label in (True, "No flow"), (False, f"{len(made)} cohort flows"):
            result = results[paused]
            cost = 1e6 * used[paused] / result.acknowledged
            print(f"{label}: {result.rate:,.0f} events/s, {cost:.0f} µs of processor an event")
        at_least("rate against no flow", results[False].rate / results[True].rate, 0.9)
        # The second comes just after a round, and so waits longest.
        waits = [_time_to_flow(target, receiver, f"newcomer-{n}") for n in range(2)]
        at_most("from entering a cohort to its webhook, s", max(waits), 60)


def _time_to_flow(target: Target, receiver: Receiver, user: str) -> float:
    receiver.requests.clear()
    started = time.perf_counter()
    target.project.backend(custom("entered", userId=user))
    eventually(lambda: any(user.encode() in each.body for each in receiver.requests), 300)
    return time.perf_counter() - started
