"""A deleted project leaves no row, no file and no byte, and takes nothing of another with it."""

import pytest
from sqlalchemy import select

from collector import times
from collector.housekeeping import Housekeeping
from collector.lake.publisher import Publisher
from collector.store.events import reading as events
from collector.store.forgetting import project_removal
from collector.store.tables import metadata
from collector.store.writing.commit import Batch
from tests.support.admin import address
from tests.support.client import event
from tests.support.lake import files_under
from tests.support.processes import eventually
from tests.support.team import colleague, furnish

MARK = "only-in-the-doomed-project"


def tables_with_rows(installation, stored):
    with installation.database.read() as db:
        return [
            table.name
            for table in metadata.sorted_tables
            if "project" in table.c
            and db.execute(select(table).where(table.c.project == stored.number)).first()
        ]


@pytest.mark.parametrize("way", ["admin", "command"])
def test_nothing_is_left(new_installation, database_url, tmp_path, monkeypatch, way):
    monkeypatch.setattr(project_removal, "_ROWS_A_STEP", 3)
    out = tmp_path / "out"
    installation = new_installation(database_url=database_url, lake_url=out)
    kept, doomed = installation.new_project("Kept"), installation.new_project("Doomed")
    furnish(kept), furnish(doomed)
    doomed.browser(MARK, event("identify", email=f"{MARK}@example.com"))
    hook = doomed.all("sources")[0]["url"]
    stored, lake = installation.stored(doomed), installation.services.lake
    publisher = Publisher(lake, str(out))
    publisher.renew()
    publisher.round([installation.stored(kept), stored])
    before = installation.rows(kept), files_under(out / kept.id)
    assert files_under(out / doomed.id) and files_under(lake.folder(stored).path)
    viewer = colleague(installation, "viewer", doomed)

    if way == "admin":
        admin, path = colleague(installation, "admin"), address(doomed, "/settings/delete")
        assert "Type the name exactly" in admin.post(path, name="Kept").text
        assert admin.post(path, name="Doomed").is_redirect
        assert "Deleted a project Doomed" in admin.read(kept, "/settings/log")
        publisher.round([])
    else:
        assert installation.cli("project", "delete", "Doomed", input="n\n").exit_code == 1
        assert installation.cli("project", "delete", "Doomed", "--yes").exit_code == 0
        installation.services.keyring.forget()

    assert tables_with_rows(installation, stored) == []
    assert not lake.folder(stored).path.exists() and not (out / doomed.id).exists()
    assert not any(MARK.encode() in each for each in files_under(tmp_path / "data").values())
    assert (installation.rows(kept), files_under(out / kept.id)) == before
    assert doomed.post(event(), visitorId="v").status_code == 403
    assert doomed.api("GET", "events").status_code == 401
    assert installation.http.post(hook, json={}).status_code in (401, 404)
    assert "No project is open to you" in viewer.http.get("/admin/", follow_redirects=True).text


def test_what_is_cut_short_or_written_late_goes_too_and_reaches_no_new_project(installation):
    doomed = installation.new_project()
    doomed.browser("v", event())
    stored, database = installation.stored(doomed), installation.database
    with database.read() as db:
        late = Batch(stored, [each.event for each in events.latest_arrivals(db, stored, 1)])

    database.write(lambda db: project_removal.close(db, stored, times.now()))
    successor = installation.new_project()
    for _ in range(2):
        assert tables_with_rows(installation, stored) and successor.events() == []
        Housekeeping(installation.services).sweep_deleted_projects()
        assert tables_with_rows(installation, stored) == []
        installation.services.writer.commit(late)


def test_a_running_collector_drops_the_lake_and_goes_on(start_server, new_installation):
    server = start_server()
    doomed, kept = server.new_project("Doomed"), server.new_project()
    doomed.browser("v", event())
    folder = server.data / "lake" / doomed.id
    eventually(lambda: list(folder.glob("*.parquet")))

    # As another machine would, which cannot reach this one's files.
    other = new_installation()
    stored = other.stored(doomed)
    other.database.write(lambda db: project_removal.close(db, stored, times.now()))
    eventually(lambda: not folder.exists())
    eventually(lambda: doomed.post(event(), visitorId="v").status_code == 403)
    kept.browser("v", event())
    assert "Traceback" not in server.output


def test_what_others_put_beside_the_published_copy_stays(new_installation, tmp_path):
    installation = new_installation(lake_url=tmp_path / "out")
    doomed = installation.new_project()
    folder = tmp_path / "out" / doomed.id
    folder.mkdir(parents=True)
    for name in "_published.json", "notes.txt":
        (folder / name).write_text("{}")
    assert installation.cli("project", "delete", doomed.id, "--yes").exit_code == 0
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]
