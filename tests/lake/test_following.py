"""The follower beside real writers, and what it does with a lake that is not as it left it."""

import json
import os
import shutil
import signal
from collections import namedtuple
from dataclasses import replace
from functools import partial

import pytest

from collector import times
from collector.event import Event
from collector.lake import manifest
from collector.lake.engine import Limits
from collector.store import journal
from collector.store.events import changing
from collector.store.following import entries
from collector.store.writing import commit
from collector.times import DAY
from tests.support.client import event
from tests.support.lake import assert_equals_database, files_under, query, text_of
from tests.support.processes import eventually
from tests.support.senders import Senders


def pages(installation, project):
    return sorted(row["path"][1:] for row in query(installation, project, "FROM events"))


def status(installation, project):
    return json.loads(installation.cli("lake", "status", "--json", "--project", project.id).stdout)


def folder_of(installation, project):
    return installation.services.lake.folder(installation.stored(project))


def test_a_commit_that_lands_after_a_later_one_is_not_skipped(on_postgres):
    project = on_postgres.new_project()
    assert pages(on_postgres, project) == []
    at = times.now()
    slow = Event(
        id="slow",
        path="/slow",
        api="outlit",
        source="server",
        type="custom",
        occurred_at=at,
        received_at=at,
    )

    def overtaken(db):
        commit.append(db, commit.Batch(on_postgres.stored(project), [slow]))
        project.browser("v", event(path="/quick"))
        assert pages(on_postgres, project) == ["quick"]

    on_postgres.database.write(overtaken)
    assert pages(on_postgres, project) == ["quick", "slow"]


def test_two_processes_that_hand_out_the_same_arrivals_lose_and_double_nothing(
    installation, project, monkeypatch
):
    same = changing.arrivals(2)
    monkeypatch.setattr(changing, "arrivals", lambda count: same)
    project.browser("v", event(path="/a"), event(path="/b"))
    assert pages(installation, project) == ["a", "b"]
    project.browser("w", event(path="/c"), event(path="/d"))
    assert pages(installation, project) == ["a", "b", "c", "d"]


def test_collectors_on_one_database_each_get_every_event_once(
    postgres, start_server, new_installation, tmp_path
):
    machines = [{"data": tmp_path / name} for name in ("one", "two")]
    url = postgres.new_database()
    readers = [new_installation(database_url=url, **machine) for machine in machines]
    project = readers[0].new_project()
    servers = [start_server(database_url=url, **machine) for machine in machines]
    lake_ids = [server.lake_id() for server in servers]

    def ids(reader):
        return sorted(row["id"] for row in query(reader, project, "SELECT id FROM events"))

    here, there = (Senders(replace(project, http=server.http)) for server in servers)
    with here, there:
        for reader, lake_id in zip(readers, lake_ids, strict=True):
            for _ in range(2):
                acknowledged, found = {*here.acknowledged, *there.acknowledged}, ids(reader)
                assert len(found) == len(set(found))
                assert acknowledged <= set(found)
            os.kill(lake_id, signal.SIGKILL)

    expected = sorted(here.acknowledged + there.acknowledged)
    for reader in readers:
        eventually(lambda each=reader: status(each, project)["events"] == len(expected), 60)
        assert ids(reader) == expected


def _delete(path):
    path.unlink()


def _cut(path):
    path.write_bytes(path.read_bytes()[:-20])


def _rot(path):
    """With its size and time as before."""
    before, content = path.stat(), path.read_bytes()
    path.write_bytes(content[:4] + bytes(len(content) // 3) + content[4 + len(content) // 3 :])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("pattern", "harm", "state"),
    [
        ("events-*", _delete, "damaged"),
        ("people-*", _cut, "damaged"),
        ("events-*", _rot, "damaged"),
        ("people-*", _rot, "damaged"),
        ("manifest", _cut, "damaged"),
        ("manifest", _delete, "missing"),
        ("manifest", lambda path: shutil.rmtree(path.parent), "missing"),
    ],
)
def test_a_damaged_lake_is_rebuilt(on_sqlite, pattern, harm, state):
    project = on_sqlite.new_project()
    project.browser("v", event(), event("identify", email="ana@example.com"))
    assert len(pages(on_sqlite, project)) == 2
    harm(next(folder_of(on_sqlite, project).path.glob(pattern)))
    assert status(on_sqlite, project)["state"] == state

    project.browser("w", event("identify", email="bo@example.com"))
    assert_equals_database(partial(query, on_sqlite, project), project)
    assert status(on_sqlite, project)["state"] == "ready"


def test_a_lake_is_kept_when_it_is_moved_and_rebuilt_when_its_layout_is_old(
    new_installation, tmp_path, monkeypatch
):
    first = new_installation()
    project = first.new_project()
    project.browser("v", event(path="/a"))
    assert pages(first, project) == ["a"]
    first.close()
    odd = tmp_path / "it's [a]=*"
    moved = new_installation(
        data=shutil.copytree(tmp_path / "data", odd, copy_function=shutil.copy)
    )
    files = set(odd.rglob("*.parquet"))

    assert pages(moved, project) == ["a"]
    assert set(odd.rglob("*.parquet")) == files
    monkeypatch.setattr(manifest, "LAYOUT", manifest.LAYOUT + 1)
    assert pages(moved, project) == ["a"]
    assert files.isdisjoint(odd.rglob("*.parquet"))


def test_a_lake_that_is_ahead_of_a_restored_database_is_rebuilt(new_installation, tmp_path):
    first = new_installation()
    project = first.new_project()
    project.browser("v", event(path="/kept"))
    first.cli("backup", tmp_path / "backup.db")
    project.browser("v", event(path="/lost"))
    assert pages(first, project) == ["kept", "lost"]
    first.close()

    (tmp_path / "backup.db").replace(tmp_path / "data" / "collector.db")
    restored = new_installation()
    project.http = restored.http
    project.browser("v", event(path="/new"))
    assert status(restored, project)["state"] == "outdated"
    assert pages(restored, project) == ["kept", "new"]


def test_the_journal_is_pruned_and_only_a_lake_that_fell_behind_is_rebuilt(installation, project):
    stored, folder = installation.stored(project), folder_of(installation, project)

    def send_and_prune(*names):
        for name in names:
            project.browser("v", event(path=f"/{name}"))
        list(entries.prune(installation.database, stored, times.now() + 3 * DAY))

    send_and_prune("a", "b")
    assert pages(installation, project) == ["a", "b"]
    files = set(folder.path.glob("events-*"))
    send_and_prune()
    assert pages(installation, project) == ["a", "b"]
    assert set(folder.path.glob("events-*")) == files

    send_and_prune("c", "d")
    assert pages(installation, project) == ["a", "b", "c", "d"]
    assert len(installation.rows(project)["journal"]) == 1


def test_a_commit_writes_one_row_and_a_long_list_of_people_is_split(installation, project):
    stored, people = installation.stored(project), {f"{n:020x}" for n in range(2500)}
    project.browser("v", event(), event("identify", email="ana@example.com"))
    assert len(installation.rows(project)["journal"]) == 1

    installation.database.write(lambda db: journal.note(db, stored, people=people))
    rows = [journal.Changes.decoded(row.changes) for row in installation.rows(project)["journal"]]
    assert len(rows) == 4
    assert people <= set().union(*(row.people for row in rows))


def test_small_files_are_merged(on_sqlite):
    project = on_sqlite.new_project()
    for day in range(9):
        project.browser("v", event(timestamp=times.now() - day * DAY))
        on_sqlite.services.lake.step(on_sqlite.stored(project))
    assert len(list(folder_of(on_sqlite, project).path.glob("events-*"))) < 4
    assert len(pages(on_sqlite, project)) == 9


def test_a_query_keeps_its_files_while_the_follower_replaces_them(on_sqlite):
    project, lake = on_sqlite.new_project(), on_sqlite.services.lake
    project.browser("v", event("identify", userId="u1"))
    stored, asked = on_sqlite.stored(project), []

    def slow(engine):
        asked.append(project.browser("w", event("identify", userId="u2")))
        lake.step(stored)
        return engine.run("SELECT user_id FROM people")

    assert (lake.ask(stored, slow, Limits()), len(asked)) == ([("u1",)], 1)


def test_a_full_disk_stops_only_the_lake_and_no_erasure(on_sqlite, monkeypatch):
    project = on_sqlite.new_project()
    project.browser("v", event("identify", path="/a", email="fay@example.com"))
    assert pages(on_sqlite, project) == ["a"]
    with monkeypatch.context() as patch:
        full = namedtuple("Usage", "total free")(10**11, 10**8)
        patch.setattr(shutil, "disk_usage", lambda path: full)
        project.browser("w", event(path="/b"))
        failed = on_sqlite.cli("sql", "FROM events", "--project", project.id)
        assert failed.stderr == "Error: The lake cannot be used: the disk is nearly full.\n"

        fay = project.person(email="fay@example.com")
        assert project.api("DELETE", f"people/{fay['id']}").status_code == 204
        assert "fay" not in text_of(files_under(folder_of(on_sqlite, project).path))
    assert pages(on_sqlite, project) == ["b"]


def test_identity_rebuild_and_lake_rebuild_make_it_anew(on_sqlite):
    project = on_sqlite.new_project()
    project.browser("v", event("identify", path="/a", userId="u1"))
    for command, pattern in ("identity", "people-*"), ("lake", "*.parquet"):
        assert pages(on_sqlite, project) == ["a"]
        before = set(folder_of(on_sqlite, project).path.glob(pattern))
        assert before
        assert on_sqlite.cli(command, "rebuild", "--project", project.id).exit_code == 0
        assert pages(on_sqlite, project) == ["a"]
        assert not any(path.exists() for path in before)


def test_a_change_of_settings_counts_also_for_a_follower_that_has_the_old_ones(on_sqlite):
    project = on_sqlite.new_project()
    project.browser("v", event("identify", userId="u1", timestamp=times.now() - 10 * DAY))
    on_sqlite.services.lake.rebuild(before := on_sqlite.stored(project))
    project.configure(inactive_days=5)
    while not on_sqlite.services.lake.step(before):
        pass
    assert query(on_sqlite, project, "SELECT stage FROM people") == [{"stage": "inactive"}]
