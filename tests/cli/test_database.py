"""Backups, and the move to PostgreSQL."""

from dataclasses import replace

from collector.store.access import projects
from tests.support.client import event


def fill(project):
    project.browser("v", event(), event("identify", email="ana@example.com", traits={"a": "é"}))
    project.backend(event("billing", status="paid", customerId="c"))
    project.post(None, visitorId="v")
    assert project.people(stage="discovered")


def contents(project):
    return [project.all(what) for what in ("events", "people", "accounts", "rejections")]


def test_a_backup_made_while_serving_restores(
    start_server, new_installation, database_url, tmp_path
):
    server = start_server(database_url=database_url)
    project = server.new_project()
    fill(project)
    before = contents(project)

    (tmp_path / "restored").mkdir()
    server.cli("backup", str(tmp_path / "restored" / "collector.db"))
    project.browser("v", event())

    restored = replace(project, http=new_installation(data=tmp_path / "restored").http)
    assert contents(restored) == before
    restored.browser("v", event())
    assert restored.person()["event_count"] == 3


def test_a_backup_overwrites_nothing_and_is_never_of_nothing(new_installation, tmp_path):
    installation = new_installation()
    (tmp_path / "old").write_text("precious")
    assert "exists already" in installation.cli("backup", tmp_path / "old").output
    assert "cannot be written" in installation.cli("backup", tmp_path / "no" / "file").output
    assert "no database" in installation.cli("backup", tmp_path / "new", "--data", tmp_path).output
    assert (tmp_path / "old").read_text() == "precious"


def test_copy_to_postgres(new_installation, postgres):
    source, url = new_installation(), postgres.new_database()
    project = source.new_project()
    fill(project)

    assert "3 of them events" in source.cli("db", "copy", url).output
    moved = replace(project, http=new_installation(database_url=url).http)
    assert contents(moved) == contents(project)
    moved.browser("v", event())
    assert moved.person()["event_count"] == 3

    again = source.cli("db", "copy", url)
    assert (again.exit_code, "has projects already" in again.output) == (1, True)
    assert len(moved.events()) == 4


def test_a_copy_that_reads_back_differently_keeps_nothing(new_installation, postgres):
    source, url = new_installation(), postgres.new_database()
    fill(source.new_project())
    target = new_installation(database_url=url)
    spoil = (
        "CREATE FUNCTION spoil() RETURNS trigger AS $$ BEGIN NEW.path = '/x'; RETURN NEW; END $$"
        " LANGUAGE plpgsql;"
        " CREATE TRIGGER spoil BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION spoil()"
    )
    target.database.write(lambda db: db.exec_driver_sql(spoil))

    result = source.cli("db", "copy", url)
    assert (result.exit_code, "events did not copy exactly" in result.output) == (1, True)
    with target.database.read() as db:
        assert projects.list_projects(db) == []
