"""The published copy, in a folder and in S3, read without DuckDB."""

import json
from contextlib import closing

import pytest

from collector import times
from collector.errors import OperatorError
from collector.lake import status
from collector.lake.publisher import Publisher
from collector.settings import Settings
from collector.times import DAY, MINUTE
from tests.support.client import event
from tests.support.dialects import aira, aira_event, erase
from tests.support.lake import files_under, rows_in, text_of
from tests.support.processes import eventually, free_port
from tests.support.s3 import BUCKET, S3, find_program

NOON = times.from_iso("2026-03-01T12:00:00Z")
FIRST, SECOND = (f"events/date=2026-03-0{day}/events.parquet" for day in (1, 2))
OTHERS = {f"{table}/{table}.parquet" for table in ("identities", "people", "accounts")}


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    if find_program() is None:
        pytest.skip("needs SeaweedFS: `weed` on PATH, or micromamba for `make test` to install it")
    with closing(S3(tmp_path_factory.mktemp("s3"))) as server:
        server.start()
        yield server


@pytest.fixture
def with_s3(s3, monkeypatch):
    for name, value in s3.variables.items():
        monkeypatch.setenv(name, value)
    return s3


@pytest.fixture(params=["folder", "s3"])
def destination(request, tmp_path):
    """Its address, and a function that gives a project's files."""
    if request.param == "folder":
        return str(tmp_path / "out"), lambda project: files_under(tmp_path / "out" / project.id)
    s3 = request.getfixturevalue("with_s3")
    return f"s3://{BUCKET}/a/b", lambda project: s3.files(f"a/b/{project.id}")


def publish(installation, project, url):
    sender, stored = Publisher(installation.services.lake, url), installation.stored(project)
    sender.renew()
    sender.round([stored])
    return status.last_published(installation.services.lake.folder(stored))


def column(files, name, column):
    return sorted(row[column] for row in rows_in(files[name]))


def test_the_copy_follows_late_events_corrections_and_erasure(on_sqlite, destination):
    (url, files_of), project = destination, on_sqlite.new_project()
    project.browser("ben", event(path="/b1", timestamp=NOON))
    fays = event("identify", path="/f1", email="fay@example.com", timestamp=NOON + DAY)
    project.browser("fay-browser", fays | {"customerId": "c1"}, event(path="/f2", timestamp=NOON))
    assert publish(on_sqlite, project, url).problem is None

    files = files_of(project)
    assert files.keys() == {FIRST, SECOND, "_published.json", *OTHERS}
    assert (column(files, FIRST, "path"), column(files, SECOND, "path")) == (
        ["/b1", "/f2"],
        ["/f1"],
    )
    person_of = {
        r["subject"]: r["person_id"] for r in rows_in(files["identities/identities.parquet"])
    }
    joined = {r["id"]: person_of[r["subject"]] for n in (FIRST, SECOND) for r in rows_in(files[n])}
    assert joined == {each["id"]: each["person_id"] for each in project.events()}
    assert column(files, "people/people.parquet", "id") == sorted(set(joined.values()))
    assert column(files, "accounts/accounts.parquet", "id") == ["c1"]

    for value in 1, 2:
        aira(project, aira_event(value=value, occurredAt=times.to_iso(NOON)))
        publish(on_sqlite, project, url)
    assert column(files_of(project), FIRST, "properties") == ['{"value":2}', "{}", "{}"]

    erase(project, email="fay@example.com")
    publish(on_sqlite, project, url)
    files = files_of(project)
    assert files.keys() == {FIRST, "_published.json", *OTHERS}
    assert column(files, FIRST, "id") == sorted(each["id"] for each in project.events())
    assert "fay" not in text_of(files)


def test_only_what_differs_is_sent_and_other_files_are_left_alone(on_sqlite, tmp_path):
    project = on_sqlite.new_project()
    project.browser("v", event(timestamp=NOON), event(timestamp=NOON + DAY))
    publish(on_sqlite, project, str(tmp_path))
    first, second, notes = (tmp_path / project.id / name for name in (FIRST, SECOND, "notes.txt"))
    untouched, content = first.stat().st_ino, second.read_bytes()
    second.write_bytes(b"spoilt")
    notes.write_text("mine")

    on_sqlite.services.lake.rebuild(on_sqlite.stored(project))
    publish(on_sqlite, project, str(tmp_path))
    assert (first.stat().st_ino, second.read_bytes()) == (untouched, content)
    assert notes.exists()


def test_a_destination_that_fails_is_named_and_caught_up(on_sqlite, with_s3, monkeypatch):
    project, url = on_sqlite.new_project(), f"s3://{BUCKET}"
    project.browser("v", event(path="/a", timestamp=NOON))
    for name, value, said in (
        ("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}", "S3: "),
        ("AWS_SECRET_ACCESS_KEY", "wrong", "S3: SignatureDoesNotMatch"),
    ):
        with monkeypatch.context() as patch:
            patch.setenv(name, value)
            assert publish(on_sqlite, project, url).at is None
        shown = on_sqlite.cli("lake", "status", "--json", "--project", project.id)
        assert json.loads(shown.stdout)["publishing_problem"].startswith(said)

    assert publish(on_sqlite, project, url).problem is None
    assert column(with_s3.files(project.id), FIRST, "path") == ["/a"]


def test_one_machine_publishes_and_another_takes_over(
    new_installation, postgres, tmp_path, monkeypatch
):
    url, out = postgres.new_database(), tmp_path / "out"
    machines = [new_installation(data=tmp_path / name, database_url=url) for name in "ab"]
    project = machines[0].new_project()
    project.browser("v", event(timestamp=NOON))
    assert [bool(publish(each, project, str(out)).at) for each in machines] == [True, False]
    untouched = (out / project.id / FIRST).stat().st_ino

    project.browser("v", event(timestamp=NOON + DAY))
    later = times.now() + MINUTE
    monkeypatch.setattr(times, "now", lambda: later)
    assert publish(machines[1], project, str(out)).at == later
    assert publish(machines[0], project, str(out)).at < later
    assert (out / project.id / SECOND).exists()
    assert (out / project.id / FIRST).stat().st_ino == untouched


def test_a_machine_that_cannot_publish_gives_up_its_turn(on_postgres, tmp_path):
    project = on_postgres.new_project()
    (tmp_path / "file").touch()
    sender = Publisher(on_postgres.services.lake, str(tmp_path / "file"))
    sender.renew()
    assert sender.has_turn()
    sender.round([on_postgres.stored(project)])
    sender.renew()
    assert not sender.has_turn()


def test_a_server_publishes_by_itself(new_installation, start_server, s3):
    project = new_installation().new_project()
    project.browser("v", event(path="/a", timestamp=NOON))
    start_server(lake_url=f"s3://{BUCKET}/served/", variables=s3.variables)
    eventually(lambda: "_published.json" in s3.files(f"served/{project.id}"), 60)
    assert column(s3.files(f"served/{project.id}"), FIRST, "path") == ["/a"]


@pytest.mark.parametrize("url", ["https://example.com/x", "s3://", "s3://key:secret@bucket/x"])
def test_a_wrong_address_is_refused_without_being_repeated(url):
    with pytest.raises(OperatorError, match="COLLECTOR_LAKE_URL") as raised:
        Settings.from_environment({"COLLECTOR_LAKE_URL": url})
    assert "secret" not in str(raised.value)


def test_a_deleted_projects_copy_is_withdrawn(on_sqlite, destination):
    (url, files_of), project = destination, on_sqlite.new_project()
    project.browser("v", event())
    publish(on_sqlite, project, url)
    assert files_of(project)
    on_sqlite.cli("project", "delete", project.id, "--yes")
    publish(on_sqlite, on_sqlite.new_project(), url)
    assert not files_of(project)
