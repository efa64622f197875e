"""The migrations build exactly the schema that the tables declare."""

from contextlib import closing
from dataclasses import replace

from collector.store.sql.database import Database
from collector.store.tables import metadata

DEFINITIONS = {
    "sqlite": ["SELECT name, sql FROM sqlite_master"],
    "postgres": [
        "SELECT tablename, indexdef FROM pg_indexes WHERE schemaname = 'public'",
        "SELECT table_name, column_name, ordinal_position, data_type, is_nullable, collation_name,"
        " column_default FROM information_schema.columns WHERE table_schema = 'public'",
    ],
}


def definitions(database, backend):
    with database.read() as db:
        rows = [tuple(row) for query in DEFINITIONS[backend] for row in db.exec_driver_sql(query)]
    return {row for row in rows if "alembic" not in row[0] and row[0] != "sqlite_stat1"}


def test_migrated_equals_declared(request, installation, backend, tmp_path):
    url = request.getfixturevalue("postgres").empty_database() if backend == "postgres" else None
    with closing(
        Database(replace(installation.settings, data=tmp_path, database_url=url))
    ) as declared:
        declared.write(metadata.create_all)
        assert definitions(installation.database, backend) == definitions(declared, backend)


def test_every_key_of_a_projects_data_starts_with_the_project():
    keys = {name: next(iter(table.primary_key)).name for name, table in metadata.tables.items()}
    of_the_installation = {name for name, first in keys.items() if first != "project"}
    assert of_the_installation == {
        *("installation", "projects", "logins", "login_attempts"),
        *("users", "sent_forms", "audit_log"),
    }
