from dataclasses import replace

import pytest

from collector import times
from collector.store.dialects import usage
from tests.support.client import event
from tests.support.dialects import aira, aira_event, at_once, with_scopes
from tests.support.reports import report

EXAMPLE = {
    "idempotencyKey": "123e4567-e89b-12d3-a456-426614174000",
    "eventName": "api_request",
    "customerExternalId": "cust_1234567890abcdef",
    "properties": {"value": 3600, "endpoint": "/api/v1/users", "method": "GET", "status_code": 200},
    "occurredAt": "2024-01-01T12:00:00Z",
}


def post(project, content):
    headers = {"X-API-KEY": project.secret_key}
    return project.http.post("/v1/events/ingest", content=content, headers=headers)


def values(project, key="k1", **params):
    found = project.all(f"events/aira_{key}/versions", **params)
    return [(each["version"], each["properties"]["value"]) for each in found]


def failures(reply):
    details = reply.json()["details"]
    return [(each["idempotencyKey"], *(e["code"] for e in each["errors"])) for each in details]


def but_rejections(installation, project):
    return installation.rows(project) | {"rejections": None}


def test_the_example_is_stored_on_its_account(project):
    reply = aira(project, EXAMPLE)

    assert (reply.status_code, reply.content) == (204, b"")
    (stored,) = project.events(account="cust_1234567890abcdef")
    assert (stored["api"], stored["name"], stored["person_id"]) == ("aira", "api_request", None)
    assert stored["properties"] == EXAMPLE["properties"]
    assert stored["occurred_at"] == "2024-01-01T12:00:00.000Z"


def test_a_repeat_changes_nothing(installation, project):
    aira(project, aira_event(properties={"value": 5, "a": "x"}))
    before = installation.rows(project)

    same = aira_event(properties={"a": "x", "value": 5.0}, occurredAt="2026-01-01T13:00:00+01:00")
    assert aira(project, same).status_code == 204
    assert installation.rows(project) == before


def test_every_version_is_kept_and_only_the_latest_counts(installation, project):
    aira(project, aira_event(properties={"value": 5, "gone": True}))
    for value in 7, 5:
        assert aira(project, aira_event(value=value)).status_code == 204

    assert values(project) == values(project, limit=1) == [(3, 5), (2, 7), (1, 5)]
    assert [(e["version"], e["properties"]) for e in project.events()] == [(3, {"value": 5})]
    assert project.get("usage") == {"count": 1, "sum": 5, "max": 5, "last": 5}
    assert report(project, "breakdown", "2026-01-01", "2026-01-02")[0]["events"] == 1
    assert project.api("GET", "events/aira_k2/versions").status_code == 404


def test_true_is_not_one(project):
    for flag in 1, True:
        aira(project, aira_event(properties={"value": 1, "flag": flag}))
    assert len(values(project)) == 2


@pytest.mark.parametrize(
    "change",
    [{"eventName": "other"}, {"customerExternalId": "c2"}, {"occurredAt": "2026-01-01T12:00:01Z"}],
)
def test_a_changed_frozen_field_fails_the_whole_batch(installation, project, change):
    aira(project, aira_event("k1"), aira_event("k2"))
    before = but_rejections(installation, project)

    reply = aira(project, aira_event("new"), aira_event("k1", 9), aira_event("k2", **change))

    assert (reply.status_code, reply.json()["code"]) == (400, "ImmutableFieldChange")
    assert failures(reply) == [("k2", "immutable_field_change")]
    assert next(iter(change)) in reply.json()["message"]
    assert but_rejections(installation, project) == before
    (copy,) = project.rejections(reason="frozen_field")
    assert len(copy["payload"]["events"]) == 1


def test_future_times_and_repeated_keys_are_named(one_project, clock):
    def ahead(key, minutes):
        return aira_event(key, occurredAt=times.to_iso(clock.now + minutes * times.MINUTE))

    reply = aira(one_project, ahead("k1", 5), ahead("k2", 6), ahead("k1", 0), ahead("k2", 6))

    assert (reply.status_code, reply.json()["code"]) == (400, "InvalidEvents")
    assert failures(reply) == [
        ("k2", "future_occurred_at"),
        ("k1", "duplicated_idempotency_key"),
        ("k2", "future_occurred_at", "duplicated_idempotency_key"),
    ]
    assert one_project.events() == []


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"idempotencyKey": "a b"}, ".idempotencyKey"),
        ({"idempotencyKey": "a" * 257}, ".idempotencyKey"),
        ({"eventName": "name\n"}, ".eventName"),
        ({"customerExternalId": 7}, ".customerExternalId"),
        ({"occurredAt": "2026-01-01T12:00:00"}, ".occurredAt"),
        ({"occurredAt": "0001-01-01T00:00:00+01:00"}, ".occurredAt"),
        ({"extra": 1}, ".extra"),
        ({"properties": {}}, ".properties.value"),
        ({"properties": []}, ".properties"),
        *(({"value": bad}, ".properties.value") for bad in (-1, 1.5, True, "1", None)),
        *(({"properties": {"value": 1, "a": bad}}, ".properties.a") for bad in (-1, 0.5, None, [])),
        *(
            ({"properties": {"value": 1, name: 1}}, f".properties.{name[:9]}")
            for name in ("1a", "a_", "a__b", "a\n", "a" * 5000 + "!")
        ),
    ],
)
def test_a_schema_violation_names_its_index_and_field(one_project, fields, named):
    reply = aira(one_project, aira_event("good"), aira_event(**fields))

    assert reply.status_code == 400
    assert reply.json()["code"] == "ValidationError"
    (detail,) = reply.json()["details"]
    assert (detail["index"], detail["idempotencyKey"]) == (
        1,
        fields.get("idempotencyKey", "k1")[:256],
    )
    assert detail["message"].startswith(named[1:])
    assert reply.json()["message"].startswith(f"events[1]{named}")
    assert one_project.events() == []


def test_any_customer_id_is_billed(project):
    customers = ["guest", "0", "id", "undefined"]
    assert aira(project, *(aira_event(c, 5, customerExternalId=c) for c in customers)).is_success
    assert [project.get("usage", account=c)["sum"] for c in customers] == [5] * 4


@pytest.mark.parametrize(
    "content", ["", "{", "[]", "{}", '{"events":[]}', '{"events":[null]}', '{"events":{"0":1}}']
)
def test_a_bad_body_is_a_validation_error(one_project, content):
    reply = post(one_project, content)
    assert (reply.status_code, reply.json()["code"]) == (400, "ValidationError")


def test_a_batch_holds_up_to_10000_events(project):
    events = [aira_event(f"k{number}", number) for number in range(10_001)]
    assert "10,000" in aira(project, *events).json()["message"]
    assert aira(project, *events[1:]).status_code == 204
    assert project.get("usage") == {
        "count": 10_000,
        "sum": 50_005_000,
        "max": 10_000,
        "last": 10_000,
    }


def test_other_refusals_are_in_airas_words(on_sqlite, one_project, unavailable):
    replies = (
        aira(replace(one_project, secret_key=""), EXAMPLE),
        aira(replace(one_project, secret_key=one_project.public_key), EXAMPLE),
        aira(with_scopes(on_sqlite, one_project, "read"), EXAMPLE),
        post(one_project, b" " * (16 * 1024 * 1024 + 1)),
        aira(unavailable, EXAMPLE),
    )
    assert all(reply.json().keys() == {"message", "code"} for reply in replies)
    assert [(reply.status_code, reply.json()["code"]) for reply in replies] == [
        (401, "Unauthorized"),
        (401, "Unauthorized"),
        (403, "Forbidden"),
        (413, "PayloadTooLarge"),
        (503, "ServiceUnavailable"),
    ]


def test_concurrent_identical_requests_store_one_event(workers, project):
    replies = at_once(workers, project, lambda client, _: aira(client, aira_event()))
    assert {reply.status_code for reply in replies} == {204}
    assert (len(project.events()), values(project)) == (1, [(1, 1)])


def test_concurrent_corrections_each_get_a_version(workers, project):
    replies = at_once(workers, project, lambda client, n: aira(client, aira_event(value=n)))

    assert {reply.status_code for reply in replies} == {204}
    numbers, kept = zip(*values(project), strict=True)
    assert (sorted(numbers), sorted(kept)) == (list(range(1, 21)), list(range(20)))


def test_usage_is_exact_for_large_integers(project):
    aira(project, aira_event("a", 2**63), aira_event("b", 10**40 + 1), aira_event("c", 1e23))
    total = 2**63 + 10**40 + 1 + 10**23
    assert project.get("usage") == {"count": 3, "sum": total, "max": 10**40 + 1, "last": 10**23}


def test_usage_is_chosen_by_account_name_and_period(installation, project):
    aira(
        project,
        aira_event("late", 300, occurredAt="2026-02-01T00:00:00Z"),
        aira_event("first", 120),
        aira_event("second", 80),
        aira_event("seats", 1000, eventName="seats"),
        aira_event("other", 2000, customerExternalId="c2"),
    )
    # A correction does not make an event the last of its moment.
    aira(project, aira_event("first", 121))
    forged = event("custom", eventName="api_request", customerId="c1", properties={"value": 9})
    project.browser("v1", forged)

    def total(**period):
        found = project.get("usage", account="c1", name="api_request", **period)
        return found["count"], found["sum"], found["max"], found["last"]

    assert total() == (3, 501, 300, 300)
    assert total(**{"from": "2026-01-01T12:00:00Z", "to": "2026-02-01"}) == (2, 201, 121, 80)
    assert total(to="2026-01-01") == (0, 0, None, None)
    assert project.get("usage", account="nobody")["count"] == 0
    stored = installation.stored(project)
    with installation.database.read() as db:
        assert usage.usage_names(db, stored, "c1") == ["api_request", "seats"]
