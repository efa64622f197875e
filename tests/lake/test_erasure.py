"""No file of the lake holds anything of someone who was erased."""

import pytest

from collector import times
from collector.housekeeping import Housekeeping
from collector.lake import keyed
from collector.lake.engine import Limits
from collector.times import DAY
from tests.support.client import event
from tests.support.dialects import erase
from tests.support.lake import files_under, text_of

FAY = "fay@example.com"


def send_two_people(project, at):
    for name in "fay", "ben":
        names = {"email": f"{name}@example.com", "userId": f"{name}-id", "customerId": "c"}
        project.browser(
            f"{name}-browser",
            event(path=f"/{name}-page", timestamp=at),
            event("identify", traits={"name": f"{name}-name"}, timestamp=at + 1, **names),
            event("billing", status="paid", customerId="c", timestamp=at + 2),
            sessionId=f"{name}-session",
        )
    project.browser("ben-browser", event())


@pytest.mark.parametrize("most_recent", [0, 100], ids=["large file", "small file"])
@pytest.mark.parametrize("way", ["api", "command", "retention"])
def test_nothing_is_left(installation, project, way, most_recent, monkeypatch):
    monkeypatch.setattr(keyed, "_MOST_RECENT", most_recent)
    send_two_people(project, times.now() - 40 * DAY)
    lake, fay = installation.services.lake, project.person(email=FAY)
    folder = lake.folder(installation.stored(project)).path
    lake.rebuild(installation.stored(project))
    assert fay["id"] in text_of(files_under(folder))
    monkeypatch.setattr(keyed, "_MOST_RECENT", 100)

    if way == "api":
        erase(project, email=FAY)
    elif way == "command":
        installation.cli("person", "erase", FAY, "--yes", "--project", project.id)
    else:
        project.configure(retention_days=30)
        Housekeeping(installation.services).purge(installation.stored(project))
        lake.step(installation.stored(project))

    left = text_of(files_under(folder))
    assert "fay" not in left
    assert fay["id"] not in left
    assert "ben-browser" in left


def test_an_erasure_waits_for_no_query_and_the_query_starts_again(on_sqlite):
    project, lake = on_sqlite.new_project(), on_sqlite.services.lake
    send_two_people(project, times.now())
    stored = on_sqlite.stored(project)

    def overtaken(engine):
        if project.people(email=FAY):
            erase(project, email=FAY)
            assert "fay" not in text_of(files_under(lake.folder(stored).path))
        return engine.run("SELECT email FROM people")

    assert lake.ask(stored, overtaken, Limits()) == [("ben@example.com",)]
