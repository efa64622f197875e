"""Schemas, roles and addresses: each works, or ends in one sentence without the password."""

import socket
import sqlite3
from contextlib import closing
from functools import partial
from urllib.parse import quote

import pytest
from click.testing import CliRunner

from collector.cli import main
from collector.store.sql.database import SQLITE_FILE
from tests.support.client import event
from tests.support.postgres import execute
from tests.support.processes import environment, free_port

PASSWORD = "plum@Secret9"
FOREIGN_VERSION = "CREATE TABLE alembic_version (version_num text);"


@pytest.fixture(autouse=True)
def _ask_no_resolver(monkeypatch):
    numeric = partial(socket.getaddrinfo, flags=socket.AI_NUMERICHOST)
    monkeypatch.setattr(socket, "getaddrinfo", numeric)


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def role(postgres):
    return postgres.new_role(PASSWORD)


@pytest.fixture
def role_url(url, role):
    return url.replace("collector@", f"{role}:{PASSWORD}@")


@pytest.fixture
def refusal(tmp_path):
    def run(url, *arguments):
        runner = CliRunner(env=environment(data=tmp_path, database_url=url), catch_exceptions=False)
        result = runner.invoke(main, arguments or ["project", "list"])
        (sentence,) = result.output.splitlines()
        assert (result.exit_code, sentence[-1], ". " in sentence) == (1, ".", False)
        assert "plum" not in sentence
        assert "Secret9" not in sentence
        return sentence

    return run


@pytest.fixture
def works(new_installation):
    def run(url):
        project = new_installation(database_url=url).new_project()
        project.browser("v", event(), event("identify", email="ana@example.com"))
        assert project.person(email="ana@example.com")["event_count"] == 2
        return project

    return run


def schemas_in_use(url):
    query = "SELECT schemaname FROM pg_tables WHERE tablename = 'spans' ORDER BY 1"
    return [name for (name,) in execute(url, query)]


def test_installations_share_a_database_with_another_program(url, works):
    execute(url, f"{FOREIGN_VERSION} CREATE TABLE events AS SELECT 1 AS theirs")
    odd = 'Ünï "x", 100%; --'
    for schema in "tracking", odd, "tracking":
        works(f"{url}?schema={quote(schema)}")
    assert schemas_in_use(url) == ["tracking", odd]
    assert execute(url, "SELECT count(*) FROM tracking.events") == [(4,)]
    assert execute(url, "SELECT * FROM events") == [(1,)]


def test_the_search_path_names_the_schema_too(url, works):
    execute(url, f"{FOREIGN_VERSION} CREATE SCHEMA own; CREATE SCHEMA later")
    works(f"{url}?options=-csearch_path%3Down,public")
    works(f"{url}?options=-csearch_path%3Dlater,own")
    assert schemas_in_use(url) == ["own"]


def test_a_role_that_owns_nothing_is_told_what_it_needs(url, role, role_url, refusal, works):
    assert 'may not create tables in the schema "public"' in refusal(role_url)
    assert '"own" does not exist and this role may not' in refusal(f"{role_url}?schema=own")
    execute(url, "CREATE SCHEMA own")
    assert 'may not use the schema "own"' in refusal(f"{role_url}?schema=own")
    execute(url, f"ALTER SCHEMA own OWNER TO {role}")
    works(f"{role_url}?schema=own")


def test_a_role_needs_only_to_read_and_write(url, role, role_url, refusal, works):
    works(url)
    execute(url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
    assert "grant the role SELECT, INSERT, UPDATE, DELETE" in refusal(role_url)
    execute(url, f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")
    project = works(role_url)

    execute(url, f"REVOKE INSERT ON events FROM {role}")
    assert project.post(event(), visitorId="v").status_code == 503
    execute(url, f"GRANT INSERT ON events TO {role}")
    execute(url, "UPDATE alembic_version SET version_num = '0001'")
    assert "permission denied for schema public" in refusal(role_url)


@pytest.mark.parametrize(
    "theirs",
    [
        "CREATE TABLE events (id int)",
        "CREATE VIEW people AS SELECT 1",
        "CREATE SEQUENCE events_key",
        "CREATE TYPE keys AS ENUM ('a')",
        FOREIGN_VERSION,
        f"{FOREIGN_VERSION} INSERT INTO alembic_version VALUES ('ae1027a6acf'), ('27c6a30d7c2')",
        f"{FOREIGN_VERSION} INSERT INTO alembic_version VALUES ('0002'); CREATE TABLE projects ()",
    ],
)
def test_a_database_of_another_program_is_left_alone(url, refusal, theirs):
    execute(url, theirs)
    assert "someone else's" in refusal(url)
    assert schemas_in_use(url) == []


def test_so_is_a_file_of_another_program(refusal, tmp_path):
    with closing(sqlite3.connect(tmp_path / SQLITE_FILE)) as theirs:
        theirs.executescript(f"{FOREIGN_VERSION} INSERT INTO alembic_version VALUES ('0001')")
    assert "someone else's" in refusal(None)


def test_a_database_that_cannot_take_events(postgres, url, refusal):
    assert "LATIN1" in refusal(postgres.empty_database("ENCODING 'LATIN1' TEMPLATE template0"))
    assert "read-only" in refusal(f"{url}?options=-cdefault_transaction_read_only%3Don")
    assert "start with pg_" in refusal(f"{url}?schema=pg_own")


@pytest.mark.parametrize("password", ["a@b@c", "a@b/c?d=e#f", "a:b@[c]", "100% é&", "1/a@b:2/c"])
def test_a_password_needs_no_escaping(postgres, url, refusal, password):
    role = postgres.new_role(password)
    for spelling in password, quote(password, safe=""):
        logged_in = refusal(url.replace("collector@", f"{role}:{spelling}@"))
        assert "may not create tables" in logged_in
    as_parameter = f"{url.replace('collector@', '')}?user={role}&password={quote(password, '@')}"
    assert "may not create tables" in refusal(as_parameter)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("postgresql://{role}:{password}x@{host}/postgres", "password authentication failed"),
        ("postgresql://{role}@{host}/postgres", "no password supplied"),
        ("postgresql://{role}:{password}@{host}/shop", 'database "shop" does not exist'),
        ("postgresql://{role}:{password}@{host}/Secret9", "does not exist"),
        ("postgresql://{role};{password}@{host}/postgres", "does not exist"),
        ("postgresql:///{role}:{password}@{host}/postgres", "does not exist"),
        ("postgresql://{role}:{password}@127.0.0.1:{closed}/x", "Connection refused"),
        ("postgresql://{role}:{password}@127.0.0.1:99999/x", "1 to 65535"),
        ("postgresql://{role}:{password}/x", "host in the address is not known"),
        ("postgresql://{role}:{password}..x/x", "host in the address is not known"),
        ("postgresql://{role}:{password}@{host}/x?sslmode=require", "does not support SSL"),
        ("postgresql://{role}:{password}@{host}/x?sslmode=yes", "invalid sslmode"),
        ("postgresql://{role}:{password}@{host}/x?connection_limit=1", '"connection_limit"'),
        ("postgresql://{host}/x?password=plum&Secret9=x", "a parameter that"),
        ("postgresql://{role}:{password}@{host}/x?pgbouncer=maybe", "true or false"),
        ("postgresql://{role}:{password}@{host}/x?schema=" + "s" * 64, "63"),
        ("postgresql://{role}:{password}@{host}/x?port=Secret9", "must look like"),
        ("postgresql://{role}:plum%00Secret9@{host}/x", "must look like"),
        ("postgresql://{role}:plum\udce9@{host}/x", "must look like"),
        ("postgresql://{role}:Secret9/x", "must look like"),
        ("jdbc:postgresql://{host}/x?password={password}", "must look like"),
        ("host=127.0.0.1 password={password}", "must look like"),
    ],
)
def test_a_wrong_address(postgres, role, refusal, address, cause):
    parts = {"role": role, "password": PASSWORD, "host": f"127.0.0.1:{postgres.port}"}
    assert cause in refusal(address.format(**parts, closed=free_port()))


def test_an_address_that_the_shell_has_split(refusal):
    assert "quote" in refusal(None, "db", "copy", "postgresql://u:plum", "-Secret9@127.0.0.1/x")


def test_only_citus_can_distribute(url, refusal):
    assert "COLLECTOR_DATABASE_URL" in refusal(None, "db", "distribute")
    assert "has no Citus" in refusal(url, "db", "distribute")
