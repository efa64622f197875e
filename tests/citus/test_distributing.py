"""`collector db distribute`."""

from contextlib import closing
from dataclasses import replace

from alembic import command
from alembic.config import Config

from collector.settings import Settings
from collector.store import migrations
from collector.store.sql.database import Database
from collector.store.tables import metadata
from tests.support.citus import SHARDS
from tests.support.client import event
from tests.support.postgres import execute
from tests.support.senders import Senders

COLUMNS = "SELECT table_name::text, distribution_column FROM citus_tables"
# A key's token is unique across projects, so `keys` stays on the coordinator.
LAYOUT = {
    name: "id" if name == "events" else "project"
    for name, table in metadata.tables.items()
    if "project" in table.c and name != "keys"
}


def fill(project):
    for n in range(10):
        project.browser(f"v{n}", *(event() for _ in range(19)), event("identify", userId=f"u{n}"))
    return project.events(), project.people()


def rows_by_shard(url, table):
    query = f"SELECT result FROM run_command_on_shards('{table}', 'SELECT count(*) FROM %s')"
    return sorted(int(count) for (count,) in execute(url, query))


def test_a_database_in_use_is_spread_with_its_rows(postgres, new_installation):
    url = postgres.empty_database()
    installation = new_installation(database_url=url)
    before = fill(project := installation.new_project())

    for arguments in ("--shards", 6), ():
        said = installation.cli("db", "distribute", *arguments).output
        assert "6 shards each, for 2 workers" in said
    assert "6 shards already" in installation.cli("db", "distribute", "--shards", 8).output

    assert dict(execute(url, COLUMNS)) == LAYOUT
    assert min(rows_by_shard(url, "events")) > 10
    assert rows_by_shard(url, "spans") == [0, 0, 0, 0, 0, 20]
    assert execute(url, "SELECT pg_relation_size('events'), pg_relation_size('spans')") == [(0, 0)]
    assert (project.events(), project.people()) == before
    assert len(fill(project)[0]) == 400


def test_a_collector_may_serve_meanwhile(postgres, start_server):
    url = postgres.empty_database()
    server = start_server(database_url=url, workers=2)
    with Senders(server.new_project()) as senders:
        server.cli("db", "distribute", "--shards", str(SHARDS))
        senders.wait_for_more()
    senders.assert_all_stored_once()
    assert sum(rows_by_shard(url, "events")) == len(senders.acknowledged)


def test_a_copy_goes_into_a_cluster_and_a_backup_comes_out(postgres, new_installation, tmp_path):
    source, url = new_installation(), postgres.new_database()
    before = fill(project := source.new_project())
    assert "200 of them events" in source.cli("db", "copy", url).output

    (tmp_path / "restored").mkdir()
    backup = new_installation(database_url=url).cli("backup", tmp_path / "restored/collector.db")
    assert backup.exit_code == 0
    project = replace(project, http=new_installation(data=tmp_path / "restored").http)
    assert (project.events(), project.people()) == before


def test_a_plain_role_distributes_its_own_schema(postgres, new_installation):
    url = postgres.empty_database()
    execute(url, "CREATE ROLE plain LOGIN")
    execute(url, "CREATE SCHEMA tracking AUTHORIZATION plain")
    own = url.replace("collector@", "plain@") + "?schema=tracking"
    installation = new_installation(database_url=own)
    assert installation.cli("db", "distribute", "--shards", SHARDS).exit_code == 0

    _, people = fill(project := installation.new_project())
    assert project.api("DELETE", f"people/{people[0]['id']}").is_success
    assert sum(rows_by_shard(url, "tracking.events")) == 180


def test_events_that_were_spread_by_project_move(postgres, new_installation):
    url = postgres.empty_database()
    installation = new_installation(database_url=url)
    for name in "events", "spans":
        execute(url, f"SELECT create_distributed_table('{name}', 'project', shard_count => 3)")
    before = fill(project := installation.new_project())
    assert installation.cli("db", "distribute").exit_code == 0
    assert min(rows_by_shard(url, "events")) > 10
    assert (project.events(), project.people()) == before


def test_an_upgrade_distributes_its_new_tables(postgres, new_installation):
    url, config = postgres.empty_database(), Config()
    config.set_main_option("script_location", migrations.__path__[0])

    def make_first_format(db):
        config.attributes["connection"] = db
        command.upgrade(config, "0001")

    with closing(Database(Settings(database_url=url))) as old:
        old.write(make_first_format)
    execute(
        url,
        "SET citus.shard_count = 3; SELECT create_distributed_table(table_name::text, 'project')"
        " FROM information_schema.columns"
        " WHERE table_schema = 'public' AND column_name = 'project' AND table_name <> 'keys'",
    )
    assert len(fill(new_installation(database_url=url).new_project())[0]) == 200
    assert dict(execute(url, COLUMNS)) == LAYOUT


def test_a_cluster_without_workers_is_refused(postgres, new_installation):
    url = postgres.empty_database()
    for worker in postgres.workers:
        execute(url, f"SELECT citus_remove_node('127.0.0.1', {worker.port})")
    assert "citus_add_node" in new_installation(database_url=url).cli("db", "distribute").output
