"""The heaviest bodies that the limits allow, and some that they do not, under a memory cap."""

import gzip
import json
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import httpx

from bench.harness import at_most
from collector.decoding import MAX_CONTAINERS, MAX_VALUES
from tests.support.client import ProjectClient
from tests.support.dialects import NOON, USER
from tests.support.processes import Server

CAP_MIB = 512
AT_ONCE = 4
MIB = 1024 * 1024
# One such character makes Python keep four bytes for each of its string's.
WIDE = "😀"


class Body(NamedTuple):
    path: str
    text: str
    secret: bool = False
    charset: str = "utf-8"


def _list(items: Iterable[str]) -> str:
    return f"[{','.join(items)}]"


def _members(count: int, value: str, start: int = 0) -> str:
    return ",".join(f'"k{number:x}":{value}' for number in range(start, start + count))


def _chains(containers: int) -> str:
    return _list(['{"a":' * 29 + "0" + "}" * 29] * (containers // 29))


def _outlit(events: Iterable[str], *, secret: bool = False) -> Body:
    whole = (f'{{"type":"identify","url":"","path":"",{each}}}' for each in events)
    return Body("/api/i/v1/{key}/events", f'{{"events":{_list(whole)}}}', secret)


def _aira(properties: Iterable[str]) -> Body:
    events = (
        f'{{"idempotencyKey":"k{number}","eventName":"e","customerExternalId":"c{number}",'
        f'"occurredAt":"{NOON}","properties":{{"value":1,{each}}}}}'
        for number, each in enumerate(properties)
    )
    return Body("/v1/events/ingest", f'{{"events":{_list(events)}}}', secret=True)


def _aira_text(events: int) -> Body:
    body = _aira([f'"a":"{"x" * (16 * MIB // events - 200)}"'] * events)
    return body._replace(text=body.text.replace('Key":"k', f'Key":"{events}-'))


def _permutive(members: str) -> Body:
    return Body("/v2.0/events", f'{{"name":"E","user_id":"{USER}",{members}}}')


def _privy(members: str) -> Body:
    text = f'{{"email":"ana@example.com","event_type":"e",{members}}}'
    return Body("/privy/v1/events", text, secret=True)


def _segment(messages: int, context: str) -> Body:
    batch = _list(f'{{"type":"identify","userId":"u{n}"}}' for n in range(messages))
    return Body("/v1/batch", f'{{"context":{{{context}}},"batch":{batch}}}', secret=True)


def _outlit_traits(events: int) -> Body:
    each = MAX_VALUES // events - 7
    return _outlit(
        f'"userId":"u{n}","traits":{{{_members(each, json.dumps("ab"), n * each)}}}'
        for n in range(events)
    )


SHAPES: dict[str, Callable[[], Body]] = {
    "Outlit, 2.7 million empty events": lambda: Body(
        "/api/i/v1/{key}/events", f'{{"events":{_list(["{}"] * 2_700_000)}}}'
    ),
    "Outlit, a property of 2.7 million arrays": lambda: _outlit(
        [f'"userId":"u","properties":{{"a":{_list(["[]"] * 2_700_000)}}}']
    ),
    "Outlit, 10,000 zeros": lambda: Body(
        "/api/i/v1/{key}/events", f'{{"events":{_list("0" * 10_000)}}}'
    ),
    "Outlit, 10,000 people with 43 traits": lambda: _outlit_traits(10_000),
    "Outlit, 10 people with 50,000 traits": lambda: _outlit_traits(10),
    "Outlit, 10 accounts with 50,000 traits": lambda: _outlit(
        f'"userId":"a{n}","customerId":"c{n}","customerTraits":{{{_members(49_000, "0")}}}'
        for n in range(10)
    ),
    "Outlit, nested objects and many names": lambda: _outlit(
        f'"userId":"u","properties":{{"a":{_chains(MAX_CONTAINERS // 10 - 9)},'
        f"{_members(29_000, json.dumps(WIDE, ensure_ascii=False), n * 29_000)}}}"
        for n in range(10)
    ),
    "Outlit, 8 MiB of NUL": lambda: _outlit(
        [f'"userId":"u","properties":{{"a":"{WIDE}{chr(0) * (MIB // 4 - 200)}"}}'] * 32
    ),
    "Outlit, 8 MiB of wide text": lambda: _outlit(
        [f'"userId":"u","properties":{{"a":"{WIDE}\\u0000{"x" * (MIB - 200)}"}}'] * 8
    ),
    "Aira, 10,000 events of 43 properties": lambda: _aira(
        _members(42, f'"{"x" * 22}"', n * 42) for n in range(10_000)
    ),
    "Aira, 420,000 faults": lambda: _aira(_members(42, "-1.5", n * 42) for n in range(10_000)),
    "Aira, numbers of 309 digits": lambda: _aira([_members(42, "1e308")] * 10_000),
    "Aira, 16 MiB of wide text": lambda: _aira(
        [f'"a":"{WIDE}\\u0000{"x" * (MIB - 200)}"'] * 16,
    ),
    "Aira, one wide string of 16 MiB": lambda: _aira(
        [f'"a":"{WIDE}\\ud800{"x" * (16 * MIB - 200)}"']
    ),
    "Aira, two wide strings of 8 MiB": lambda: _aira(
        [f'"a":"{WIDE}\\ud800{"x" * (8 * MIB - 200)}"'] * 2
    ),
    "Aira, 16 MiB that triple in UTF-8": lambda: _aira(
        [f'"a":"{"€" * (MIB // 4 - 200)}"'] * 64
    )._replace(charset="cp1252"),
    "Permutive, nested objects and a placeholder": lambda: _permutive(
        f'"properties":{{"g":"$ip_geo_info","a":{_chains(160_000)}}}'
    ),
    "Permutive, 490,000 faults": lambda: _permutive(f'"cohorts":{_list("0" * 490_000)}'),
    "Permutive, 950 KB of escapes": lambda: _permutive(
        f'"properties":{{"a":{json.dumps(chr(0xE9) * 486_000)}}}'
    ),
    "Layers, nested objects": lambda: Body(
        "/v1/events",
        f'{{"projectId":"PROJECT","sdkAppId":"a","events":[{{"name":"e","occurredAt":"{NOON}",'
        f'"properties":{{"a":{_chains(172_000)}}}}}]}}',
        secret=True,
    ),
    "Segment, 44 traits shared by 10,000 people": lambda: _segment(
        10_000, f'"traits":{{{_members(44, "0")}}}'
    ),
    "Segment, a context of 50,000 values shared by 10,000": lambda: _segment(
        10_000, _members(50_000, "0")
    ),
    "Privy, empty objects": lambda: _privy(f'"event_data":{{"a":{_list(["{}"] * 87_000)}}}'),
}


def run() -> None:
    bodies = {name: make() for name, make in SHAPES.items()}
    peaks = [_measure(f"{name}, {AT_ONCE} at once", [b] * AT_ONCE) for name, b in bodies.items()]
    peaks.append(_measure("Each in turn", [*bodies.values()], at_once=1))
    in_turn = [_aira_text(events) for events in range(17, 49)]
    peaks.append(_measure("Aira, 16 MiB in 32 sizes of batch, in turn", in_turn, at_once=1))
    peaks.append(_measure("Two of each at once", [*bodies.values()] * 2))
    at_most("highest peak in MiB", max(peaks), CAP_MIB)


def _measure(name: str, bodies: list[Body], at_once: int | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        with closing(Server(Path(folder) / "data", rate_limits="off")) as server:
            project, (worker,) = server.new_project(), server.worker_ids()
            server.cap_memory(CAP_MIB * MIB)
            packed = [b.text.replace("PROJECT", project.id).encode(b.charset) for b in bodies]
            packed = [gzip.compress(data, 1) for data in packed]
            started = time.perf_counter()
            with ThreadPoolExecutor(at_once or len(bodies)) as pool:
                statuses = Counter(pool.map(_send, [project] * len(bodies), bodies, packed))
            seconds = time.perf_counter() - started
            # This waits for the work that the events have left to the background.
            httpx.get(
                project.http.base_url.join("/api/v1/people?stage=activated"),
                headers=project.bearer,
                timeout=300,
                trust_env=False,
            )
            if server.worker_ids() != [worker] or 500 in statuses or "Traceback" in server.output:
                raise SystemExit(f"{name}: the worker failed.\n{server.output[-3000:]}")
            status = Path(f"/proc/{worker}/status").read_text()
        peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
    print(f"  {name}: {peak:.0f} MiB, {seconds:.1f} s, {dict(statuses)}", flush=True)
    return peak


def _send(project: ProjectClient, body: Body, data: bytes) -> int:
    headers = {"X-API-Key": project.secret_key if body.secret else project.public_key}
    url = project.http.base_url.join(body.path.format(key=project.public_key))
    headers["Content-Type"] = f"application/json; charset={body.charset}"
    headers |= project.bearer if body.secret else {}
    try:
        reply = httpx.post(url, content=data, headers=headers, timeout=120, trust_env=False)
    except httpx.TransportError:
        return 500
    return reply.status_code
