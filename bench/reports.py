"""The reports on 2,000,000 and on 20,000,000 events over 90 days, and ingest beside them.

Sending that many would take long, so the lake's own writer is given rows that SQL makes up.
"""

import resource
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import timedelta
from functools import partial
from multiprocessing import get_context

from bench.harness import Target, at_most, collector
from bench.load import Result
from bench.traffic import Traffic
from collector import times
from collector.lake import rows
from collector.lake.engine import Columns, Limits
from collector.lake.local import Lake
from collector.lake.parts import FULL_WEIGHT, Parts
from collector.project import Project
from collector.reports.asking import ask
from collector.reports.attribution import Attribution
from collector.reports.breakdown import Breakdown
from collector.reports.funnel import Funnel
from collector.reports.overview import Overview
from collector.reports.periods import Period, today_in
from collector.reports.retention import Retention
from collector.reports.scope import Scope
from collector.settings import Settings
from collector.store.access import projects
from collector.store.sql.database import Database
from collector.times import DAY
from collector.triggers import EventPattern

DAYS, ZONE = 90, "Europe/Berlin"
_A_PART, _A_VISIT, _EVENTS_A_USER = 65_000, 5, 200
_PANELS = ("channel", "source", "campaign", "landing_page", "country", "network", "device")
_STEPS = EventPattern(type="pageview"), EventPattern(name="did_1"), EventPattern(name="did_0")


def run() -> None:
    for events, days, seconds in (2_000_000, DAYS, 1), (20_000_000, 30, 2.5):
        with collector() as target:
            settings = Settings.from_environment(target.server.env)
            fill(settings, target.project.id, events)
            # In a process of their own, whose peak memory is theirs alone.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(measure, settings, target.project.id, days, seconds).result()
            if days == DAYS:
                ingest_beside(target)


def _open(settings: Settings, project_id: str) -> tuple[Lake, Project]:
    with (database := Database(settings)).read() as db:
        return Lake(settings.data, database), projects.find(db, project_id)


def questions(days: int) -> dict[str, Callable[..., object]]:
    end = today_in(ZONE, times.now()) + timedelta(1)
    scope, month = (Scope(Period(end - timedelta(n), end, ZONE), times.now()) for n in (days, 30))
    return {
        "the 30-day overview": Overview(month, _PANELS, 9).answer,
        "totals": Breakdown(scope).rows,
        "by day": Breakdown(scope, "day").rows,
        "by page": Breakdown(scope, "page", limit=100).rows,
        "by source, filtered": Breakdown(scope.narrowed("device", "mobile"), "source").rows,
        "by a property": Breakdown(scope, "properties.seats", EventPattern(type="custom")).rows,
        "a funnel of three steps": Funnel(scope, _STEPS).rows,
        "that funnel by channel": Funnel(scope, _STEPS, by="channel").rows,
        "attribution": Attribution(scope, "campaign").rows,
        "retention": Retention(scope).rows,
    }


def measure(settings: Settings, project_id: str, days: int, most: float, rounds: int = 3) -> None:
    lake, project = _open(settings, project_id)
    for name, question in questions(days).items():
        walls, processor = [], []
        for _ in range(rounds):
            started, used = time.perf_counter(), time.process_time()
            ask(lake, project, question)
            walls.append(time.perf_counter() - started)
            processor.append(time.process_time() - used)
        what = f"{name}, with {statistics.median(processor):.2f} s of processor time, in s"
        at_most(what, statistics.median(walls), most)
    at_most("peak memory in MB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, 1000)


def ingest_beside(target: Target) -> None:
    traffic, alone, beside = Traffic(seed=6), Result(), Result()
    everything = {"from": "2000-01-01", "to": "2100-01-01", "by": "page"}

    def keep_asking(done: threading.Event) -> None:
        while not done.is_set():
            target.project.api("POST", "reports/breakdown", json=everything).raise_for_status()

    for _ in range(3):
        alone += target.send(list(traffic.singles(2000)))
        done = threading.Event()
        (asker := threading.Thread(target=partial(keep_asking, done))).start()
        beside += target.send(list(traffic.singles(2000)))
        done.set()
        asker.join()
    at_most("ingest's p99 beside a report, against the usual", beside.p99_ms / alone.p99_ms, 2)


def fill(settings: Settings, project_id: str, events: int) -> None:
    """Visits of five events, a fifth of them by users, who have two browsers each."""
    lake, project = _open(settings, project_id)
    manifest, folder, users = lake.rebuild(project), lake.folder(project), events // _EVENTS_A_USER
    with folder.writing(), closing(folder.engine(Limits(seconds=None))) as engine:
        for first in range(0, events, _A_PART):
            made_up = _events(first, min(events, first + _A_PART), events)
            Parts(folder, engine, manifest)._write(made_up, FULL_WEIGHT)
        manifest.people.base = folder.write(engine, "people", _people(users))
        manifest.accounts.base = folder.write(engine, "accounts", _accounts(users // 5))
        folder.save(manifest)
    lake.database.close()
    print(f"{events:,} events", flush=True)


def _select(columns: Columns, source: str, /, **values: str) -> str:
    made = (f'({values.get(name, "NULL")})::{kind} AS "{name}"' for name, kind in columns.items())
    return f"SELECT {', '.join(made)} FROM {source}"


def _events(first: int, end: int, events: int) -> str:
    def often_low(of: str, salt: int, count: int) -> str:
        return f"(pow(hash({of}, {salt}) % 1000 / 1000, 3) * {count})::INTEGER"

    start, apart = times.now() - DAYS * DAY, DAYS * DAY / events * _A_VISIT
    source = f"""(
        SELECT n, n // {_A_VISIT} AS v, n % {_A_VISIT} AS step, v % 5 = 0 AS known,
            if(known, hash(v) % {2 * events // _EVENTS_A_USER},
                {events} + v - hash(v) % 2 * 4999)::BIGINT AS b,
            ['pageview', 'engagement', 'pageview', 'engagement', 'custom'][step + 1] AS kind,
            '/docs/page-' || {often_low("n - step % 2", 1, 500)} AS place,
            make_timestamptz(({start} + v * {apart} + step * 20000)::BIGINT * 1000) AS moment,
            known AND kind = 'custom' AND hash(n) % 10 = 0 AS pays
        FROM range({first}, {end}) AS numbers(n))"""
    return _select(
        rows.EVENT_ROW,
        source,
        id="md5(n::VARCHAR)",
        **dict.fromkeys(("occurred_at", "received_at"), "moment"),
        type="kind",
        name=f"if(kind = 'custom', 'did_' || {often_low('n', 2, 30)}, NULL)",
        source="'client'",
        **dict.fromkeys(("subject", "visitor_id", "subject_id"), "md5(b::VARCHAR)"),
        subject_key="hash(b)",
        account_key="if(pays, 'customer:' || b // 10, NULL)",
        host="'example.com'",
        **dict.fromkeys(("path", "page"), "place"),
        referrer_host=f"if(step = 0, 'site-' || {often_low('v', 3, 300)} || '.example', NULL)",
        utm_campaign="if(step = 0 AND hash(v) % 5 = 1, 'letter-' || v % 20, NULL)",
        channel="if(step = 0, ['direct', 'search', 'social', 'email'][v % 4 + 1], 'internal')",
        properties="if(kind = 'custom', json_object('plan', 'pro', 'seats', n % 47), '{}')",
        revenue="if(pays, 49, NULL)",
        currency="if(pays, 'USD', NULL)",
        active_ms="if(kind = 'engagement', hash(n) % 60000, NULL)",
        country=f"'Country ' || {often_low('b', 4, 100)}",
        isp=f"'Network number ' || {often_low('b', 5, 2000)}",
        device="if(b % 3 = 0, 'mobile', 'desktop')",
        bot="NOT known AND b % 50 = 1",
        passive="false",
        is_pageview="kind = 'pageview'",
        locates_person="true",
        arrival="n",
        day=f"epoch_ms(moment) // {DAY}",
    )


def _people(users: int) -> str:
    spans = (f"('', hash((2 * n + {browser})::BIGINT), NULL, NULL)" for browser in (0, 1))
    return _select(
        rows.PERSON_ROW,
        f"range({users}) AS numbers(n)",
        id="md5('user' || n)",
        person_key="hash('user' || n)",
        account_ids="[(n // 5)::VARCHAR]",
        stage="'signed_up'",
        **dict.fromkeys(("discovered_at", "signed_up_at"), "now() - INTERVAL 20 DAY"),
        spans=f"[{', '.join(spans)}]",
    )


def _accounts(accounts: int) -> str:
    return _select(
        rows.ACCOUNT_ROW,
        f"range({accounts}) AS numbers(n)",
        key="'customer:' || n",
        id="n",
        identifiers="['customer:' || n]",
        billing_history="to_json([{'status': if(n % 2 = 0, 'paid', 'trialing')}])",
    )
