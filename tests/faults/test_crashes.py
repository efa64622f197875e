"""Real processes under faults. Each test ends with every acknowledged event stored exactly once."""

import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from collector.store.sql.database import SQLITE_FILE
from tests.support.client import event
from tests.support.processes import eventually
from tests.support.senders import Senders


def assert_unavailable(server, project):
    with ThreadPoolExecutor() as pool:
        health = pool.submit(server.http.get, "/healthz")
        replies = project.post(event(), visitorId="v"), health.result()
    for reply in replies:
        assert reply.status_code == 503
        assert int(reply.headers["Retry-After"]) > 0
    assert reply.json()["reason"]


def test_a_worker_and_then_the_whole_server_is_killed(start_server, database_url):
    server = start_server(workers=2, database_url=database_url)
    with Senders(server.new_project()) as senders:
        os.kill(server.worker_ids()[0], signal.SIGKILL)
        senders.wait_for_more()
        eventually(lambda: len(server.worker_ids()) == 2)
        server.kill()
        server.start()
        senders.wait_for_more()
    senders.assert_all_stored_once()
    assert senders.broken_connections > 0


def test_another_process_holds_the_lock(start_server):
    server = start_server()
    project = server.new_project()
    with Senders(project) as senders:
        with closing(sqlite3.connect(server.data / SQLITE_FILE, timeout=30)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            assert_unavailable(server, project)
            eventually(lambda: senders.statuses[503])
            assert project.api("GET", "events").status_code == 200
        senders.wait_for_more()
    senders.assert_all_stored_once()


def test_the_disk_is_full(start_server):
    server = start_server()
    project = server.new_project()
    (worker,) = server.worker_ids()
    with Senders(project) as senders:
        # No file of the worker can be written past its first bytes.
        unlimited = resource.prlimit(worker, resource.RLIMIT_FSIZE)
        resource.prlimit(worker, resource.RLIMIT_FSIZE, (16_384, unlimited[1]))
        eventually(lambda: senders.statuses[503])
        assert_unavailable(server, project)
        resource.prlimit(worker, resource.RLIMIT_FSIZE, unlimited)
        senders.wait_for_more()
    senders.assert_all_stored_once()
    assert server.http.get("/healthz").status_code == 200
    with closing(sqlite3.connect(server.data / SQLITE_FILE)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_postgres_crashes_and_comes_back(start_server, postgres):
    with closing(type(postgres)()) as own:
        server = start_server(database_url=own.new_database())
        project = server.new_project()
        with Senders(project) as senders:
            own.stop("immediate")
            assert_unavailable(server, project)
            own.start()
            senders.wait_for_more()
        senders.assert_all_stored_once()

    assert "Events cannot be stored" in server.output
    for private in "Traceback", "sender-", project.secret_key:
        assert private not in server.output
