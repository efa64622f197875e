"""More, larger and slower requests than a collector can take."""

import fcntl
import gzip
import json
import selectors
import socket
from contextlib import ExitStack

import pytest

from collector.ingest.admission import MOST_BYTES, MOST_REQUESTS
from tests.support.client import event
from tests.support.processes import eventually

MIB = 1024 * 1024


def begin_upload(stack, server, path, body, length):
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\n\r\n"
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


def test_stalled_uploads_starve_nobody(start_server):
    server = start_server()
    project = server.new_project()
    large = event(title="x" * 5 * MIB)
    with ExitStack() as stack:
        for _ in range(MOST_REQUESTS + 50):
            begin_upload(stack, server, project.ingest_path, b'{"events":[', 1000)
        for _ in range(MOST_BYTES // (7 * MIB)):
            begin_upload(stack, server, project.ingest_path, b" " * 7 * MIB, 8 * MIB)
        eventually(lambda: project.post(large, visitorId="v").status_code == 503)
        project.browser("v", event())
    eventually(lambda: project.post(large, visitorId="v").status_code == 200)
    assert len(project.events()) == 2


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
