"""More, larger and slower requests than a collector can take."""

import fcntl
import gzip
import json
import selectors
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from collector.ingest.admission import MOST_BYTES, MOST_REQUESTS, MOST_UPLOADS
from tests.support.client import event
from tests.support.dialects import aira, aira_event
from tests.support.processes import eventually

MIB = 1024 * 1024
IMPATIENT = [
    sys.executable,
    "-c",
    "from collector import cli, web; web.upload.STALL_SECONDS = 0.5; cli.main()",
]


def begin_upload(stack, server, path, body, length, headers=""):
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + body)
    return connection


def test_what_cannot_be_taken_is_refused_while_the_rest_still_waits(start_server):
    server = start_server()
    project, sent = server.new_project(), {}
    project.browser("v", first := event())
    with ExitStack() as stack:
        lock = stack.enter_context((server.data / "collector.lock").open("rb"))
        fcntl.flock(lock, fcntl.LOCK_EX)
        waiting = stack.enter_context(selectors.DefaultSelector())
        for _ in range(MOST_REQUESTS + 50):
            body = json.dumps({"visitorId": "v", "events": [each := event()]}).encode()
            connection = begin_upload(stack, server, project.ingest_path, body, len(body))
            sent[connection] = each["uuid"]
            waiting.register(connection, selectors.EVENT_READ)
        eventually(lambda: len(waiting.select(0)) >= 50)
        lock.close()
        statuses = {id_: int(connection.recv(4096)[9:12]) for connection, id_ in sent.items()}

    assert set(statuses.values()) == {200, 503}
    acknowledged = [id_ for id_, status in statuses.items() if status == 200]
    assert sorted(e["id"] for e in project.events()) == sorted([first["uuid"], *acknowledged])


def until_closed(connection):
    return b"".join(iter(lambda: connection.recv(65536), b""))


def test_stalled_uploads_starve_nobody(start_server):
    server = start_server()
    project = server.new_project()
    usage = [aira_event(f"k{n}", properties={"value": 1, "a": "x" * 10**6}) for n in range(7)]
    with ExitStack() as stack:
        stalled = [
            begin_upload(stack, server, project.ingest_path, b'{"events":[', 1000)
            for _ in range(MOST_UPLOADS + 50)
        ]
        for _ in range(MOST_BYTES // (7 * MIB)):
            begin_upload(stack, server, project.ingest_path, b" " * 7 * MIB, 8 * MIB)
        for _ in range(27):
            begin_upload(stack, server, "/v1/events", b" " * 60_000, MIB)

        assert aira(project, *usage).status_code == 204
        project.browser("v", event())
        project.browser("v", event(title="x" * 7 * MIB))
        # Those that had waited longest made way, long before their time was up.
        ended = stack.enter_context(selectors.DefaultSelector())
        for connection in stalled:
            ended.register(connection, selectors.EVENT_READ)
        assert len(ended.select(0)) >= 50
    assert len(project.events()) == 9


def test_a_stalled_upload_ends_by_itself(start_server):
    server = start_server(command=IMPATIENT)
    project = server.new_project()
    keys = f"Authorization: Bearer {project.secret_key}\r\nX-API-Key: {project.secret_key}\r\n"
    paths = project.ingest_path, "/v2.0/events", "/v1/events", "/v1/events/ingest"
    with ExitStack() as stack:
        uploads = [
            begin_upload(stack, server, path, b"{", 1000, keys)
            for path in (*paths, "/api/v1/flows", "/admin/login")
        ]
        too_large = begin_upload(stack, server, project.ingest_path, b"{", 9 * MIB)
        replies = [until_closed(each) for each in (*uploads, too_large)]
    assert [int(reply[9:12]) for reply in replies] == [503] * 6 + [413]
    assert all(b"The body stopped arriving" in reply for reply in replies[:4])


def test_the_key_is_checked_before_the_body_is_read(server):
    paths = "/api/i/v1/pk_x/events", "/v2.0/events", "/v1/events/ingest", "/api/v1/flows"
    with ExitStack() as stack:
        for path in *paths, "/privy/v1/events", "/layers/v1/events", "/v1/events":
            upload = begin_upload(stack, server, path, b'{"events":[', MIB)
            upload.settimeout(10)
            assert until_closed(upload)[9:12] in (b"401", b"403"), path


def test_small_bodies_do_not_swell_a_worker(start_server):
    server = start_server()
    project, workers = server.new_project(), server.worker_ids()
    server.cap_memory(256 * MIB)
    one_event = json.dumps(event(properties={"a": ["…"]}), ensure_ascii=False)
    many = ",".join(["{}"] * 2_700_000)
    bombs = [
        gzip.compress(f'{{"visitorId":"v","events":[{events}]}}'.encode(), 1)
        for events in (many, one_event.replace('"…"', many.replace("{}", "[]")))
    ]
    with ThreadPoolExecutor() as pool:
        for reply in pool.map(lambda b: server.http.post(project.ingest_path, content=b), bombs):
            assert reply.status_code == 413
            assert "200,000 objects and arrays" in reply.text
    assert server.worker_ids() == workers


@pytest.mark.parametrize(
    ("path", "limit"),
    [
        ("/api/i/v1/{key}/events", 8 * MIB),
        ("/v1/events/ingest", 16 * MIB),
        ("/privy/v1/events", 256 * 1024),
        ("/layers/v1/events", MIB),
        ("/v1/events", MIB),
        ("/v2.0/events", MIB),
    ],
)
def test_bodies_past_a_limit_are_refused_for_that_reason(server, path, limit):
    project = server.new_project()
    headers = project.bearer | {"X-API-Key": project.secret_key}
    chunked = (b" " * 65536 for _ in range(limit // 65536 + 2))
    for body in b" " * (limit + 1), chunked, gzip.compress(b" " * 4 * limit, 1), b"[" * 100_000:
        reply = server.http.post(path.format(key=project.public_key), content=body, headers=headers)
        assert reply.status_code in (400, 413)
    reasons = [kept["reason"] for kept in project.rejections()]
    assert reasons == ["unreadable_body", *["body_too_large"] * 3]
