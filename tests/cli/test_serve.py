"""The first start, stopping, and an operator's mistakes."""

import json
import os
import re
import select
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing

import httpx
import pytest

from collector.store.sql.database import SQLITE_FILE
from tests.support.client import ProjectClient, event
from tests.support.processes import COMMAND, environment, eventually, free_port


def test_the_first_start_prints_what_a_newcomer_needs_and_secrets_only_once(start_server):
    server = start_server(admin_password=None, geo_db=None, isp_db=None)
    output = server.output
    public_key = re.search(r'src="(.*)/collector.js" data-public-key="(pk_\w+)"', output)
    secret_key = re.search(r"sk_\w+", output)[0]
    password = re.search(r"Password: +(\S+)", output)[1]
    assert public_key[1] == server.url
    assert f"{server.url}/admin/" in output
    assert "Places: DBIP-City-Lite" in output

    example = re.search(r"curl .*\n.*", output)[0]
    subprocess.run(f"{example} --noproxy '*' --fail --silent", shell=True, check=True)
    project = ProjectClient(server.http, "", "", public_key[2], secret_key)
    assert project.person()["email"] == "ana@example.com"

    assert server.stop() == 0
    server.start()
    assert [server.output.count(each) for each in (secret_key, password)] == [1, 1]
    assert server.output.count(public_key[0]) == 2
    assert not any(each.encode() in server.stored_bytes() for each in (secret_key, password))


def test_sigterm_finishes_what_is_in_flight(start_server):
    server = start_server()
    project = server.new_project()
    body = json.dumps({"visitorId": "v", "events": [event()]}).encode()
    head = f"POST {project.ingest_path} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n"

    def refuses_connections():
        try:
            httpx.get(f"{server.url}/healthz", trust_env=False, timeout=1)
        except httpx.TransportError:
            return True

    with socket.create_connection(("127.0.0.1", server.port)) as upload:
        upload.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert b"100 Continue" in upload.recv(1000)
        server.process.terminate()
        eventually(refuses_connections)
        upload.sendall(body)
        assert b"200 OK" in upload.recv(1000)
    assert server.process.wait(30) == 0
    server.start()
    assert len(project.events()) == 1


def test_a_reload_refuses_no_connection(start_server):
    server = start_server()
    project, (old,), sent = server.new_project(), server.worker_ids(), []

    def send_until(condition):
        def done():
            project.browser("v", each := event(), headers={"Connection": "close"})
            sent.append(each["uuid"])
            return condition()

        eventually(done, 60)

    server.process.send_signal(signal.SIGHUP)
    send_until(lambda: old not in server.worker_ids())
    send_until(lambda: True)
    assert [each["id"] for each in project.events()] == sent


def test_a_connection_outlasts_the_worker_that_did_not_take_it(start_server):
    server = start_server()
    (worker,) = server.worker_ids()
    os.kill(worker, signal.SIGSTOP)
    with socket.create_connection(("127.0.0.1", server.port), 30) as queued:
        queued.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
        os.kill(worker, signal.SIGKILL)
        assert b"200 OK" in queued.recv(1000)


def test_connections_are_spread_over_the_workers(start_server):
    """A stopped worker's share waits for it, and does not all go to whichever is awake."""
    server = start_server(workers=2)
    stopped = eventually(lambda: server.worker_ids()[1:])[0]
    os.kill(stopped, signal.SIGSTOP)
    with ExitStack() as stack:
        address = "127.0.0.1", server.port
        opened = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(40)]
        for each in opened:
            each.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
        select.select(opened, [], [], 30)
        time.sleep(1)
        answered = select.select(opened, [], [], 0)[0]
        os.kill(stopped, signal.SIGCONT)
        assert 0 < len(answered) < len(opened)
        assert all(b"200 OK" in each.recv(1000) for each in opened)


@pytest.mark.parametrize("started", [False, True])
def test_workers_do_not_outlive_a_killed_supervisor(start_server, started):
    server = start_server(workers=2, wait=started)
    eventually(server.worker_ids)
    server.process.kill()

    def port_is_free():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.port)) != 0

    eventually(port_is_free)


def fails_in_one_sentence(folder, port=None, **settings):
    command = [*COMMAND, "serve", "--port", str(port or free_port())]
    env = environment(**{"data": folder / "data", **settings})
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60, cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done.stderr
    return done.stderr


def test_a_port_that_another_collector_has(server, tmp_path):
    assert "already in use" in fails_in_one_sentence(tmp_path, server.port)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"data": "text/data"}, "cannot be made"),
        ({"geo_db": "text"}, "MMDB"),
        ({"trusted_proxies": "proxy"}, "COLLECTOR_TRUSTED_PROXIES"),
        ({"database_url": "mysql://x"}, "postgresql://"),
        ({"database_url": "postgresql://user:hunter2@127.0.0.1:{port}/x"}, "cannot be opened"),
        ({"data": "."}, "not a database"),
    ],
)
def test_a_wrong_setting(tmp_path, settings, cause):
    for name in "text", SQLITE_FILE:
        (tmp_path / name).write_text("only text" * 100)
    given = {name: value.format(port=free_port()) for name, value in settings.items()}
    sentence = fails_in_one_sentence(tmp_path, **given)
    assert cause in sentence
    assert "hunter2" not in sentence


def test_a_database_newer_than_the_code(new_installation, tmp_path):
    with closing(sqlite3.connect(new_installation().database.file)) as db, db:
        db.execute("UPDATE alembic_version SET version_num = '9999'")
    assert "newer" in fails_in_one_sentence(tmp_path)
