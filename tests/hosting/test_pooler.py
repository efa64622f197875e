"""Behind PgBouncer in transaction mode."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import psycopg
import pytest

from collector.errors import OperatorError
from collector.store.sql import database
from tests.support.client import event
from tests.support.pgbouncer import PROGRAM, PgBouncer
from tests.support.postgres import Postgres, execute
from tests.support.processes import eventually
from tests.support.senders import Senders

pytestmark = pytest.mark.skipif(PROGRAM is None, reason="needs the system package pgbouncer")

SETTINGS = (
    "SELECT current_setting('lock_timeout'), current_setting('synchronous_commit'),"
    " current_setting('transaction_isolation'), current_schema()"
)


@pytest.fixture
def new_pooler(postgres):
    with ExitStack() as stack:
        yield lambda **given: stack.enter_context(closing(PgBouncer(postgres, **given)))


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 1)


@pytest.mark.parametrize("parameters", ["", "?pgbouncer=true&schema=tracking"])
def test_an_installation_moves_behind_a_pooler(
    postgres, new_pooler, new_installation, parameters, tmp_path
):
    url, source = new_pooler().before(postgres.new_database()) + parameters, new_installation()
    project = source.new_project()
    project.browser("v0", event("identify", email="ana@example.com"))
    assert source.cli("db", "copy", url).exit_code == 0

    pooled = new_installation(database_url=url)
    project = replace(project, http=pooled.http)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: project.browser(f"v{n % 10}", event()), range(150)))
    ana = project.person(email="ana@example.com")
    assert (len(project.events()), ana["event_count"]) == (151, 16)
    assert project.api("DELETE", f"people/{ana['id']}").is_success
    assert len(project.events()) == 135
    assert pooled.cli("backup", tmp_path / "backup").exit_code == 0


def test_statements_are_prepared_only_without_a_pooler(postgres, new_pooler, new_installation):
    def prepares(url):
        def repeat(db):
            query = "SELECT count(*) FROM pg_prepared_statements"
            return [db.exec_driver_sql(query).scalar() for _ in range(10)][-1]

        return new_installation(database_url=url).database.write(repeat) > 0

    url = postgres.new_database()
    addresses = url, f"{url}?pgbouncer=true", new_pooler().before(url)
    assert [prepares(each) for each in addresses] == [True, False, False]


def test_settings_hold_in_each_transaction_and_reach_no_other_client(
    postgres, new_pooler, new_installation
):
    url = new_pooler(default_pool_size=1).before(postgres.new_database())
    store = new_installation(database_url=f"{url}?schema=own").database
    assert execute(url, SETTINGS) == [("0", "on", "read committed", "public")]

    for left, used in ("off", "on"), ("remote_apply", "remote_apply"):
        execute(
            url,
            f"SET synchronous_commit = {left}; SET lock_timeout = 0; SET search_path = public;"
            " SET default_transaction_isolation = serializable",
        )
        seen = store.write(lambda db: db.exec_driver_sql(SETTINGS).one())
        assert seen == ("3s", used, "read committed", "own")
        with store.read() as db:
            assert db.exec_driver_sql(SETTINGS).one()[2:] == ("repeatable read", "own")


@pytest.mark.usefixtures("short_waits")
@pytest.mark.parametrize("hindrance", ["a locked row", "no free connection"])
def test_a_wait_ends_in_503(postgres, new_pooler, new_installation, hindrance):
    url, pooler = postgres.new_database(), new_pooler(default_pool_size=1)
    project = new_installation(database_url=pooler.before(url)).new_project()
    project.browser("v", event())
    with psycopg.connect(url if hindrance == "a locked row" else pooler.before(url)) as other:
        other.execute("SELECT * FROM spans FOR UPDATE")
        reply = project.post(event(), visitorId="v")
        assert (reply.status_code, "Retry-After" in reply.headers) == (503, True)
    project.browser("v", event())
    assert len(project.events()) == 2


@pytest.mark.usefixtures("postgres")
def test_the_server_and_then_the_pooler_crash(start_server):
    with closing(Postgres()) as own, closing(PgBouncer(own)) as pooler:
        url = own.new_database()
        # Left to these, a crash would take the last commits with it.
        execute(url, "ALTER ROLE collector SET synchronous_commit = off")
        execute(url, "ALTER SYSTEM SET wal_writer_delay = '10s'")
        execute(url, "SELECT pg_reload_conf()")
        server = start_server(database_url=pooler.before(url))
        with Senders(server.new_project()) as senders:
            for crash, start in (own.stop, own.start), (pooler.kill, pooler.start):
                crash()
                eventually(lambda: server.http.get("/healthz").status_code == 503)
                start()
                senders.wait_for_more()
        senders.assert_all_stored_once()
    assert "Traceback" not in server.output


@pytest.mark.parametrize(
    ("mode", "parameters", "cause"),
    [
        ("statement", "", "statement pooling mode"),
        ("transaction", "?options=-cwork_mem%3D8MB", "name a schema with [?]schema="),
    ],
)
def test_what_a_pooler_refuses_is_named(
    postgres, new_pooler, new_installation, mode, parameters, cause
):
    url = new_pooler(pool_mode=mode).before(postgres.new_database())
    with pytest.raises(OperatorError, match=cause):
        new_installation(database_url=url + parameters)
