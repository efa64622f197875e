import pytest

from collector.store.dialects import event_schemas
from tests.support.dialects import at_once, permutive, permutive_event, with_scopes
from tests.support.geo import LISBON


def taken(project, name="Pageview", *, secret=False, **properties):
    headers = {"X-Forwarded-For": "203.0.113.7"}
    reply = permutive(project, permutive_event(name, **properties), secret=secret, headers=headers)
    assert reply.status_code in (201, 400), reply.text
    return reply.status_code == 201


def extend(project, **properties):
    return project.api("PATCH", "event-schemas/pageview", json={"properties": properties})


def test_the_first_event_sets_the_schema_for_every_spelling(project):
    assert taken(project, "Pageview", n=1, tags=["a"])
    assert taken(project, "PAGEVIEW", n=2.5)

    reply = permutive(project, permutive_event("pageview", invalid_key=1))
    assert reply.status_code == 400
    assert reply.json()["error"] == {
        "status": "BadRequest",
        "code": 1007,
        "message": "A validation check carried out by the server did not succeed.",
        "cause": "Schema validation failed with reason(s): [#: 1 schema violations found;"
        "#: extraneous key [invalid_key] is not permitted]",
        "docs": "https://docs.permutive.com/api/errors",
    }
    assert len(project.events(name="Pageview")) == 2
    assert len(project.rejections(reason="schema_mismatch")) == 1
    (listed,) = project.all("event-schemas")
    assert listed == project.get("event-schemas/PageView")
    assert listed["schema"]["properties"] == {
        "n": {"type": "number"},
        "tags": {"type": "array", "items": {"type": "string"}},
    }


@pytest.mark.parametrize("secret", [False, True])
def test_of_workers_that_race_one_sets_the_schema(workers, project, secret):
    results = at_once(
        workers, project, lambda client, n: taken(client, secret=secret, **{f"p{n}": 1})
    )

    (stored,) = project.events()
    assert results.count(True) == 1
    schema = project.get("event-schemas/pageview")["schema"]
    assert schema["properties"].keys() == stored["properties"].keys()


def test_a_public_keys_schema_gives_way_to_the_first_secret_one(project):
    assert taken(project, "PURCHASE", total="free")
    assert taken(project, "Purchase", secret=True, total=5)

    assert not taken(project, "Purchase", total="free")
    assert not taken(project, "Purchase", secret=True, total="free")
    assert [(s["name"], s["verified"]) for s in project.all("event-schemas")] == [
        ("Purchase", True)
    ]


def test_a_public_key_cannot_use_up_a_backends_schemas(project, monkeypatch):
    monkeypatch.setattr(event_schemas, "MOST_SCHEMAS", 2)
    batch = permutive(project, [permutive_event(name) for name in "abca"], "batch/events")

    assert [item["code"] for item in batch.json()] == [200, 200, 400, 200]
    assert not taken(project, "d")
    assert [taken(project, name, secret=True) for name in "xyz"] == [True, True, False]
    assert len(project.rejections(reason="schema_limit")) == 3


def test_a_schema_is_limited_in_size(one_project):
    wide = {f"property_{number}": "string" for number in range(5000)}
    assert not taken(one_project, **wide)
    assert taken(one_project)
    assert "128 KiB" in extend(one_project, **wide).json()["error"]["message"]


def test_one_schema_takes_the_placeholder_and_the_object(project):
    permutive(project, permutive_event(geo="$ip_geo_info", w="$alchemy_taxonomy"), enrich="false")
    assert taken(project, geo="$ip_geo_info")
    assert taken(project, geo=LISBON._asdict(), w=[{"label": "/travel", "score": 0.6}])
    assert not taken(project, geo="Lisbon")

    assert taken(project, "Other", geo={"country": "Japan"}, n=1)
    assert taken(project, "Other", geo="$ip_geo_info", unknown="$alchemy_taxonomy")
    assert not taken(project, "Other", n="$ip_geo_info")


def test_a_schema_can_be_extended_and_reset(project):
    assert taken(project, n=1)
    assert extend(project, plan="string").json()["verified"]
    assert taken(project, n=1, plan="pro")
    assert not taken(project, secret=True, plan=1)
    assert extend(project, n="string").status_code == 400

    assert project.api("DELETE", "event-schemas/Pageview").status_code == 204
    assert project.api("DELETE", "event-schemas/Pageview").status_code == 404
    assert extend(project, plan="string").status_code == 404
    assert taken(project, n="one")


def test_changing_a_schema_needs_the_manage_scope(on_sqlite, one_project):
    assert taken(one_project)
    reader = with_scopes(on_sqlite, one_project, "read", "events_write")
    assert extend(reader, plan="string").status_code == 403
    assert reader.api("DELETE", "event-schemas/pageview").status_code == 403
