"""What changes when rows are on other servers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from collector import times
from collector.errors import StoreUnavailableError
from collector.event import Event
from collector.store.flows import leases
from collector.store.following import entries
from collector.store.sql import database, locks
from collector.store.writing import commit
from tests.support.citus import Citus
from tests.support.client import event
from tests.support.flows import create_flow
from tests.support.postgres import execute
from tests.support.processes import eventually
from tests.support.senders import Senders


@pytest.fixture
def url(on_postgres):
    return on_postgres.settings.database_url


def test_one_id_from_two_senders_is_stored_once(on_postgres, postgres, url):
    project = on_postgres.new_project()
    stored, same = on_postgres.stored(project), event()
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    first = Event(
        id=same["uuid"], api="outlit", source="client", type="custom", occurred_at=1, received_at=1
    )
    with ThreadPoolExecutor(1) as pool:

        def overtake(db):
            commit.append(db, commit.Batch(stored, [first]))
            second = pool.submit(project.post, same, visitorId="v")
            eventually(lambda: any(execute(at, waiting)[0][0] for at in postgres.on_workers(url)))
            return second

        assert on_postgres.database.write(overtake).result().status_code == 200
    assert [each["type"] for each in project.events()] == ["custom"]


def test_a_row_that_is_locked_on_a_worker_ends_in_503(new_installation, url, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 1)
    installation = new_installation(database_url=url)
    project = installation.new_project()
    project.browser("v", event())
    with psycopg.connect(url) as other:
        number = installation.stored(project).number
        other.execute(f"SELECT * FROM spans WHERE project = {number} FOR UPDATE")
        assert project.post(event(), visitorId="v").status_code == 503
    project.browser("v", event())
    assert len(project.events()) == 2


def test_workers_take_the_settings_of_a_transaction(postgres, new_installation):
    url = postgres.new_database()
    for node in url, *postgres.on_workers(url):
        name = url.rpartition("/")[2]
        alter = f"ALTER DATABASE {name} SET synchronous_commit = off"
        execute(node, f"SET citus.enable_ddl_propagation = off; {alter}")
    installation = new_installation(database_url=url)
    installation.new_project().browser("v", *(event() for _ in range(40)))
    # With a column in it, each setting is looked up where the row is.
    names = "synchronous_commit", "lock_timeout", "transaction_isolation", "port"
    columns = ", ".join(f"current_setting('{name}' || left(id, 0))" for name in names)
    query = f"SELECT DISTINCT {columns} FROM events"
    ports = [str(worker.port) for worker in postgres.workers]

    written = installation.database.write(lambda db: db.exec_driver_sql(query).all())
    assert set(written) == {("on", "3s", "read committed", port) for port in ports}
    with installation.database.read() as db:
        assert {row[2] for row in db.exec_driver_sql(query)} == {"repeatable read"}
    assert all("already a transaction" not in worker.log for worker in postgres.workers)


def test_the_outbox_is_polled_only_where_a_flow_is(postgres, new_installation):
    url, asked = postgres.new_database(), []
    installation = new_installation(database_url=url, private_destinations="allow")
    projects = [installation.new_project() for _ in range(2)]

    def shards_asked():
        asked.clear()
        with installation.database.read() as db:
            db.exec_driver_sql("SET LOCAL citus.log_remote_commands = on")
            db.connection.add_notice_handler(note := lambda it: asked.append(it.message_primary))
            found = leases.active_flows(db, times.now())
            db.connection.remove_notice_handler(note)
        return len(found), sum("flows_" in command for command in asked)

    assert shards_asked() == (0, 0)
    for count, project in enumerate(projects, 1):
        create_flow(project, {"type": "webhook", "url": "http://127.0.0.1:1/"}, {"name": "x"})
        assert shards_asked() == (count, count)


def test_an_event_that_shows_before_its_person_can_be_read(on_postgres, url):
    project = on_postgres.new_project()
    project.backend(event(userId="u", customerId="c"))
    before = project.events()
    for table in "spans", "accounts":
        execute(url, f"DELETE FROM {table} WHERE project = {on_postgres.stored(project).number}")
    assert project.events() == before


def hold_alone(store, project):
    store.write(lambda db: locks.hold_project(db, project.number, alone=True))


def load_deliveries(store, project):
    with store.read() as db:
        leases.taken(db, project, [], leases.Lease("token", 0, 1))


@pytest.mark.parametrize("act", [hold_alone, load_deliveries, entries.place])
def test_who_must_see_every_event_waits_for_an_unfinished_commit(on_postgres, postgres, url, act):
    worker, project = postgres.on_workers(url)[0], on_postgres.new_project()
    project.browser("v", event())
    stored = on_postgres.stored(project)
    execute(worker, "BEGIN; PREPARE TRANSACTION 'citus_unfinished'")
    try:
        with pytest.raises(StoreUnavailableError, match="finish a commit"):
            act(on_postgres.database, stored)
    finally:
        execute(worker, "COMMIT PREPARED 'citus_unfinished'")
    act(on_postgres.database, stored)


def test_a_backup_under_load_is_of_one_moment(postgres, start_server, new_installation, tmp_path):
    server = start_server(database_url=postgres.new_database(), workers=2)
    (tmp_path / "restored").mkdir()
    with Senders(project := server.new_project()):
        server.cli("backup", str(tmp_path / "restored" / "collector.db"))
    project.http = new_installation(data=tmp_path / "restored").http
    assert sum(person["event_count"] for person in project.people()) == len(project.events()) >= 90


def test_each_worker_is_killed_under_load(start_server):
    with closing(Citus(durable=True)) as cluster:
        server = start_server(database_url=cluster.new_database(), workers=2)
        project = server.new_project()
        with Senders(project) as senders:
            for worker in cluster.workers * 2:
                refused = senders.statuses[503]
                worker.kill()
                eventually(lambda refused=refused: senders.statuses[503] > refused)
                assert server.http.get("/healthz").status_code == 503
                worker.start()
                senders.wait_for_more()
        senders.assert_all_stored_once()
        assert "none differ" in server.cli(
            "identity", "rebuild", "--check", "--project", project.id
        )
    assert "Traceback" not in server.output
    print(f"{len(senders.acknowledged)} events acknowledged; replies: {dict(senders.statuses)}")
