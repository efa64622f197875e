"""Data that the release of format 1 wrote, with its own code and schema, opens whole."""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from collector.housekeeping import Housekeeping
from tests.support.client import ProjectClient, event
from tests.support.dialects import USER, layers, layers_event
from tests.support.installation import Installation

FORMAT_1 = "2644b6a"
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", FORMAT_1], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def upgraded(request, release, tmp_path_factory):
    data = tmp_path_factory.mktemp("format_1")
    url = None
    if request.param == "postgres":
        url = request.getfixturevalue("postgres").empty_database()
    script = [sys.executable, "-P", ROOT / "tests/support/format_1.py", data, *filter(None, [url])]
    env = os.environ | {"PYTHONPATH": str(release)}
    made = json.loads(subprocess.run(script, env=env, stdout=subprocess.PIPE, check=True).stdout)
    with closing(Installation(data=data, database_url=url, private_destinations="allow")) as new:
        yield new, made


def opened(upgraded, name):
    installation, made = upgraded
    project = ProjectClient(installation.http, *made[name]["keys"])
    check = installation.cli("identity", "rebuild", "--check", "--project", project.id)
    assert "none differ" in check.output
    return project, made[name]["shown"]


def still_holds(now, then):
    """Later releases may add fields."""
    if isinstance(then, dict):
        return {key: still_holds(now[key], value) for key, value in then.items()}
    if isinstance(then, list) and len(now) == len(then):
        return list(map(still_holds, now, then))
    return now


@pytest.mark.parametrize("name", ["ordinary", "purged"])
def test_everything_reads_as_it_did(upgraded, name):
    project, shown = opened(upgraded, name)
    now = {what: project.all(what) for what in shown}
    now["people"] = [project.get(f"people/{each['id']}") for each in now["people"]]
    assert shown["people"]
    for what in shown:
        assert len(now[what]) == len(shown[what])
        for item, was in zip(now[what], shown[what], strict=True):
            assert still_holds(item, was) == was


def test_usage_that_retention_spared_has_its_revenue(upgraded):
    project, _ = opened(upgraded, "purged")
    assert project.get("accounts/c1")["revenue"] == {"USD": 5}


def test_an_erased_person_stays_erased(upgraded):
    project, shown = opened(upgraded, "ordinary")
    old = event("identify", email="gone@example.com", timestamp=shown["events"][-1]["occurred_at"])
    assert project.post(old, visitorId="v9").json()["processed"] == 0


def test_what_a_public_key_undid_is_settled_again(upgraded):
    project, shown = opened(upgraded, "beset")
    (was,) = shown["accounts"]
    assert (was["billing_status"], was["traits"]) == ("churned", {"who": "Fay"})

    acme, ana = project.get("accounts/acme"), project.person(user_id="u1")
    assert (acme["billing_status"], acme["traits"]) == ("paid", {})
    assert (ana["email"], ana["event_count"]) == ("ana@example.com", 2)
    aliases = project.http.get(f"/v2.0/users/{USER}/aliases?k={project.secret_key}").json()
    assert [alias["id"] for alias in aliases] == ["a"]
    assert all(project.get(f"people/{each['id']}") for each in shown["people"])


def test_people_stored_or_erased_under_an_old_spelling_are_found(upgraded):
    project, shown = opened(upgraded, "spelt")
    assert project.person(email="ana@xn--bcher-kva.example")["event_count"] == 2
    assert project.person(q="asa")["email"] == "bo@bücher.example"
    assert project.person(phone="(646) 555-0142")["phone"] == "+6465550142"
    assert len({project.get(f"people/{each['id']}")["id"] for each in shown["people"]}) == 3

    project.configure(phone_region="US")
    project.post(event(email="gone@bücher.example", timestamp=1_700_000_000_000), source="server")
    layers(project, layers_event(appUserId="p3", identity={"phone": "(646) 555-0143"}))
    assert [kept["reason"] for kept in project.rejections()] == ["erased", "erased"]


def test_only_what_was_not_yet_told_starts_a_flow(upgraded):
    project, shown = opened(upgraded, "watched")
    project.backend(event(userId="known"))
    Housekeeping(upgraded[0].services).update_journeys(upgraded[0].stored(project))
    (delivery,) = project.all(f"flows/{shown['flows'][0]['id']}/deliveries")
    assert delivery["person_id"] == project.person(user_id="new")["id"]
