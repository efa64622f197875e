"""The lake's process beside `collector serve`."""

import os
import signal
from contextlib import closing
from operator import methodcaller
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from collector.errors import LakeUnavailableError
from collector.lake import remote
from collector.lake.engine import Limits, QueryError
from collector.lake.remote import RemoteLake
from collector.services import open_database
from collector.settings import Settings
from collector.store.access import projects
from tests.support.client import event
from tests.support.dialects import erase
from tests.support.lake import files_under, text_of
from tests.support.processes import eventually


def gauges(http, project):
    text = http.get("/metrics", headers={"Authorization": "Bearer token"}).text
    return {
        sample.name.removeprefix("collector_lake_"): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.labels.get("project") == project.id
    }


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_one_process_follows_and_answers_and_no_worker_loads_duckdb(start_server):
    server = start_server(workers=2, metrics_token="token")
    project = server.new_project()
    project.browser("v", event("identify", email="fay@example.com"))
    project.browser("w", event("identify", email="ben@example.com"))
    eventually(lambda: gauges(server.http, project) == {"ready": 1, "lag_seconds": 0})
    assert "fay" in text_of(files_under(server.data / "lake"))

    erase(project, email="fay@example.com")
    left = text_of(files_under(server.data / "lake" / project.id))
    assert "fay" not in left
    assert "ben" in left

    with closing(open_database(Settings.from_environment(server.env))) as database:
        with database.read() as db:
            stored = projects.find(db, project.id)
        lake = RemoteLake(server.data, database)
        project.browser("w", event())
        counted = lake.ask(stored, methodcaller("run", "SELECT count(*) FROM events"), Limits())
        assert counted == [(2,)]
        with pytest.raises(QueryError, match="nope"):
            lake.ask(stored, methodcaller("run", "FROM nope"), Limits())

    for pid in server.process.pid, *server.worker_ids():
        assert "duckdb" not in Path(f"/proc/{pid}/maps").read_text()
    lake_id = server.lake_id()
    assert server.stop() == 0
    assert not is_running(lake_id)
    assert "Traceback" not in server.output


def test_the_process_leaves_with_its_worker_and_comes_back(start_server):
    server = start_server()
    first = server.lake_id()
    os.kill(server.worker_ids()[0], signal.SIGKILL)
    eventually(lambda: not is_running(first))
    assert server.lake_id() != first


def test_the_lag_is_the_age_of_what_the_lake_lacks(new_installation, database_url):
    installation = new_installation(database_url=database_url, metrics_token="token")
    project = installation.new_project()
    assert gauges(installation.http, project) == {"ready": 0, "lag_seconds": 0}
    installation.cli("lake", "rebuild")
    project.browser("v", event())
    eventually(lambda: gauges(installation.http, project)["lag_seconds"] > 0)
    installation.cli("sql", "SELECT 1")
    assert gauges(installation.http, project) == {"ready": 1, "lag_seconds": 0}


def test_without_the_process_an_erasure_throws_the_lake_away(new_installation, monkeypatch):
    monkeypatch.setattr(remote, "_START_SECONDS", 0.1)
    installation = new_installation()
    project, services = installation.new_project(), installation.services
    project.browser("v", event("identify", email="fay@example.com"))
    installation.cli("lake", "rebuild")
    services.lake = RemoteLake(services.settings.data, services.database)

    with pytest.raises(LakeUnavailableError, match="not running"):
        services.lake.ask(installation.stored(project), repr, Limits())
    erase(project, email="fay@example.com")
    assert list(services.settings.data.rglob("*.parquet")) == []
