import pytest

from tests.support import dialects
from tests.support.client import event
from tests.support.dialects import USER
from tests.support.docs import matches, run_examples


def test_all_five_apis_meet_in_one_person_and_one_account(project):
    project.browser(USER, event("identify", email="ana@example.com", customerId="c1"))
    dialects.privy(project, email="Ana@example.com")
    dialects.layers(project, dialects.layers_event(identity={"email": "ana@example.com"}))
    dialects.permutive(project, dialects.permutive_event())
    dialects.aira(project, dialects.aira_event(value=3))

    (person,) = project.people()
    (account,) = project.all("accounts")
    assert (person["email"], person["user_id"]) == ("ana@example.com", "u1")
    assert (person["account_ids"], account["id"], account["people_count"]) == (["c1"], "c1", 1)
    apis = sorted(each["api"] for each in project.events(person=person["id"]))
    assert apis == ["layers", "outlit", "permutive", "privy"]
    assert project.get("usage", account="c1")["sum"] == 3


def test_one_key_in_several_apis_is_several_events(project):
    project.browser("v1", event(uuid=USER), event(uuid=f"aira_{USER}"))
    dialects.privy(project, USER)
    dialects.layers(project, dialects.layers_event(eventId=USER), key=USER)
    dialects.aira(project, dialects.aira_event(USER))
    assert len(project.events()) == 5


def test_keys_stay_known_when_their_events_move_to_another_project(installation, project, tmp_path):
    def send(to):
        dialects.aira(to, dialects.aira_event(value=3))
        batch = dialects.layers(to, dialects.layers_event(eventId="e1"), dialects.layers_event())
        return dialects.privy(to, "k1").json(), batch.json()

    first, _ = send(project)
    moved, unrelated = installation.new_project(), installation.new_project()
    (tmp_path / "events.ndjson").write_bytes(project.api("GET", "export").content)
    installation.cli("import", tmp_path / "events.ndjson", "--project", moved.id)

    replay, batch = send(moved)
    assert (replay, batch["skipped"]) == (first | {"idempotent_replay": True}, 2)
    assert len(moved.events()) == 4
    dialects.aira(moved, dialects.aira_event(value=5))
    assert [each["version"] for each in moved.all("events/aira_k1/versions")] == [2, 1]
    assert moved.get("usage")["sum"] == 5
    accepted, batch = send(unrelated)
    assert (accepted.keys(), batch["accepted"]) == ({"event_id", "status"}, 2)


@pytest.mark.parametrize("api", ["permutive", "privy", "aira", "layers"])
def test_the_examples_in_the_docs_work(server, api):
    project = server.new_project()
    for example in run_examples(f"apis/{api}.md", server, project):
        assert matches(example.reply, example.shown), example
    assert {each["api"] for each in project.events()} == {api}
