"""Group commit."""

import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from sqlalchemy import Engine
from sqlalchemy import event as sqlalchemy_event

from collector.errors import StoreUnavailableError
from collector.event import Event
from collector.store.sql import bulk, locks
from collector.store.writing import writer as writer_module
from collector.store.writing.commit import Batch, Outcome
from tests.support.client import event
from tests.support.processes import eventually


def batch(project, id_, **fields):
    usual = {"api": "outlit", "source": "server", "type": "pageview", "identifiers": ("visitor:v",)}
    return Batch(project, [Event(id=id_, occurred_at=1, received_at=1, **usual | fields)])


@contextmanager
def held_up(writer, pool):
    """While this lasts, what is handed to the writer waits."""
    started, release = threading.Event(), threading.Event()
    pool.submit(
        writer.run, lambda db: (db.exec_driver_sql("SELECT 1"), started.set(), release.wait())
    )
    started.wait()
    try:
        yield
    finally:
        release.set()


def test_waiting_batches_share_one_commit(installation, project):
    writer, stored, commits = installation.services.writer, installation.stored(project), []

    def count(_db):
        commits.append(1)

    sqlalchemy_event.listen(Engine, "commit", count)
    with ThreadPoolExecutor(12) as pool:
        with held_up(writer, pool):
            sent = [pool.submit(writer.commit, batch(stored, f"e{n % 5}")) for n in range(10)]
            eventually(lambda: writer._waiting_size == 10)
        outcomes = [future.result()[0] for future in sent]
    sqlalchemy_event.remove(Engine, "commit", count)

    assert (outcomes.count(Outcome.STORED), outcomes.count(Outcome.DUPLICATE)) == (5, 5)
    assert len(commits) == 2


def test_a_batch_that_fails_spares_its_neighbours(installation, project):
    writer, stored = installation.services.writer, installation.stored(project)
    batches = [batch(stored, "a"), batch(stored, "b", source=None), batch(stored, "c")]
    with ThreadPoolExecutor(4) as pool:
        with held_up(writer, pool):
            sent = [pool.submit(writer.commit, each) for each in batches]
            eventually(lambda: writer._waiting_size == 3)
        assert [future.exception() is None for future in sent] == [True, False, True]
    assert {event["id"] for event in project.events()} == {"a", "c"}
    assert project.person()["event_count"] == 2


def test_a_full_or_stuck_queue_refuses_and_stores_nothing(installation, project, monkeypatch):
    writer, stored = installation.services.writer, installation.stored(project)
    with ThreadPoolExecutor(2) as pool, held_up(writer, pool):
        monkeypatch.setattr(writer_module, "MOST_WAITING_EVENTS", 1)
        monkeypatch.setattr(writer_module, "QUEUE_SECONDS", 0.5)
        stuck = pool.submit(writer.commit, batch(stored, "a"))
        eventually(lambda: writer._waiting_size == 1)
        with pytest.raises(StoreUnavailableError, match="too many"):
            writer.commit(batch(stored, "b"))
        with pytest.raises(StoreUnavailableError, match="busy"):
            stuck.result()
    assert project.events() == []


def test_a_project_held_alone_delays_no_other(on_postgres):
    writer = on_postgres.services.writer
    busy, other = (on_postgres.stored(on_postgres.new_project()) for _ in range(2))
    with ThreadPoolExecutor(1) as pool:

        def meanwhile(db):
            locks.hold_project(db, busy.number, alone=True)
            waiting = pool.submit(writer.commit, batch(busy, "a"))
            eventually(lambda: writer._waiting_size)
            assert writer.commit(batch(other, "a")) == [Outcome.STORED]
            assert not waiting.done()
            return waiting

        assert on_postgres.database.write(meanwhile).result() == [Outcome.STORED]


def test_forked_workers_count_in_slots_of_their_own():
    script = (
        "import os; from collector import ids\n"
        "for _ in range(5):\n"
        "    if not os.fork(): print(ids.process_number(), flush=True); os._exit(0)\n"
        "    os.wait()"
    )
    assert len(set(subprocess.check_output([sys.executable, "-c", script]).split())) > 1


def test_an_idle_writer_holds_on_to_no_work(on_sqlite):
    def work(_db):
        return None

    on_sqlite.services.writer.run(work)
    kept = weakref.ref(work)
    del work
    eventually(lambda: kept() is None)


def test_wide_events_leave_their_text_in_one_prepared_statement(on_sqlite, monkeypatch):
    project, wide, statements, run = (
        on_sqlite.new_project(),
        "x" * 20_000,
        set(),
        bulk._run_on_driver,
    )

    def watched(db, text, values):
        statements.update([text] if wide in str(values) else [])
        return run(db, text, values)

    monkeypatch.setattr(bulk, "_run_on_driver", watched)
    for count in 2, 3, 40:
        project.backend(*(event(userId="u", properties={"a": wide}) for _ in range(count)))
    assert (len(project.events()), len(statements)) == (45, 1)


def test_a_commit_waits_for_the_disk(installation, backend):
    query = {"sqlite": "PRAGMA synchronous", "postgres": "SHOW synchronous_commit"}[backend]
    setting = installation.services.writer.run(lambda db: db.exec_driver_sql(query).scalar())
    assert setting == {"sqlite": 2, "postgres": "on"}[backend]
