import json
import re
from dataclasses import replace

import pytest

from collector.times import DAY, MINUTE
from tests.support.client import event
from tests.support.dialects import at_once, erase, privy, with_scopes

EXAMPLE = {
    "email": "shopper@example.com",
    "event_type": "purchase_completed",
    "event_time": "2026-06-15T10:30:00Z",
    "event_data": {"order_id": "ORD-12345", "total": 99.99, "currency": "USD"},
}


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


def post(project, content, path="/privy/v1/events"):
    return project.http.post(path, content=content, headers=project.bearer)


def rate(reply):
    prefix = "x-ratelimit-"
    return {k.removeprefix(prefix): int(v) for k, v in reply.headers.items() if prefix in k}


@pytest.mark.parametrize("path", ["/privy/v1/events", "/v1/events"])
def test_the_example_is_accepted_and_makes_a_contact(project, clock, path):
    reply = post(project, json.dumps(EXAMPLE), path)

    (stored,) = project.events()
    assert (reply.status_code, reply.json()) == (
        200,
        {"event_id": stored["id"], "status": "accepted"},
    )
    assert re.fullmatch("[0-9a-f]{24}", stored["id"])
    assert (stored["api"], stored["type"], stored["name"]) == (
        "privy",
        "custom",
        "purchase_completed",
    )
    assert stored["occurred_at"] == "2026-06-15T10:30:00.000Z"
    assert stored["properties"] == EXAMPLE["event_data"]
    assert (stored["verified"], stored["client"], stored["geo_info"]) == (True, None, None)
    assert stored["person_id"] == project.person(email="shopper@example.com")["id"]


def test_contacts_are_found_by_email_phone_or_id(project):
    privy(project, email=" Ana@Example.com ", phone="")
    privy(project, email=None, phone="+15551234567")
    ana = project.person(email="ana@example.com")["id"]
    assert privy(project, email=None, privy_id=f"cus_{ana}").status_code == 200

    assert project.person(email="ana@example.com")["event_count"] == 2
    assert project.person(phone="+15551234567")["event_count"] == 1


def test_an_anonymous_visitor_is_a_contact_too(project):
    project.browser("v1", event())
    visitor = project.person(visitor_id="v1")["id"]
    privy(project, email=None, privy_id=f"cus_{visitor}")
    assert [each["person_id"] for each in project.events(visitor_id="v1")] == [visitor] * 2


def test_event_data_is_kept_verbatim(project):
    data = {"password": "x", "none": None, "big": 10**30, "list": [{"é": True}], **nested(10)}
    assert privy(project, event_data=data, unknown="ignored").status_code == 200
    assert project.events()[0]["properties"] == data


def test_every_problem_is_listed_and_the_copy_is_found_by_its_id(project):
    reply = post(project, '{"event_data": {"plan": "pro"}}')

    (copy,) = project.rejections(id=reply.json()["event_id"])
    assert reply.status_code == 400
    assert reply.json() == {
        "event_id": copy["id"],
        "status": "rejected",
        "errors": [
            {"field": "identifier", "message": "email, phone, or privy_id is required"},
            {"field": "event_type", "message": "is required"},
        ],
    }
    assert copy["payload"] == {"event_data": {"plan": "pro"}}


@pytest.mark.parametrize(
    ("fields", "at_fault"),
    [
        ({"phone": "+15551234567"}, ["identifier"]),
        ({"email": "plum-42"}, ["email"]),
        ({"email": ["ana@example.com"]}, ["email"]),
        ({"email": "", "phone": "555 1234"}, ["phone"]),
        ({"email": None, "privy_id": "a1b2"}, ["privy_id"]),
        ({"email": None, "privy_id": "cus_a1b2", "event_type": ""}, ["event_type", "privy_id"]),
        ({"event_type": "a b"}, ["event_type"]),
        ({"event_type": "ab\n"}, ["event_type"]),
        ({"event_type": "a" * 129}, ["event_type"]),
        ({"event_time": "2026-06-15T10:30:00+02:00"}, ["event_time"]),
        ({"event_time": "2026-06-15T10:30:00"}, ["event_time"]),
        ({"event_time": 1781519400, "event_data": []}, ["event_time", "event_data"]),
        ({"event_data": nested(11)}, ["event_data"]),
        ({"idempotency_key": {}}, ["idempotency_key"]),
    ],
)
def test_invalid_events_are_rejected(on_sqlite, one_project, fields, at_fault):
    reply = privy(one_project, **fields)
    assert reply.status_code == 400
    assert [error["field"] for error in reply.json()["errors"]] == at_fault
    assert on_sqlite.rows(one_project).keys() == {"keys", "rejections", "rate_windows"}


@pytest.mark.parametrize("content", ["", "{broken", "[]", "[" * 2000])
def test_a_body_that_is_no_object_is_a_problem_of_base(one_project, content):
    reply = post(one_project, content)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (400, "base")


def test_any_utc_time_is_accepted(one_project, clock):
    for time in "0001-01-01T00:00:00Z", "2026-06-15T10:00:00.5+00:00", "2999-01-01T00:00:00Z":
        assert privy(one_project, event_time=time).status_code == 200
    assert [(each["occurred_at"], len(each["notes"])) for each in one_project.events()] == [
        ("0001-01-01T00:00:00.000Z", 0),
        ("2026-06-15T10:00:00.500Z", 0),
        ("2026-06-15T10:30:18.000Z", 1),
    ]


def test_a_key_replays_the_first_reply_whatever_the_body(project):
    first = privy(project, "k1", idempotency_key="k2").json()

    replay = first | {"idempotent_replay": True}
    assert privy(project, "k1", event_type="other").json() == replay
    assert privy(project, "k1", event_type="not valid").json() == replay
    assert privy(project, idempotency_key="k1").json() == replay
    assert len(project.events()) == 1
    assert "idempotent_replay" not in privy(project, idempotency_key="k2").json()


def test_a_rejected_request_does_not_use_up_its_key(project):
    assert privy(project, "k1", event_type=None).status_code == 400
    assert privy(project, "k1").json().keys() == {"event_id", "status"}


def test_look_alikes_without_a_key_are_both_kept(project):
    assert privy(project).json() != privy(project).json()
    assert len(project.events()) == 2


def test_concurrent_identical_requests_store_one_event(workers, project):
    replies = [r.json() for r in at_once(workers, project, lambda client, _: privy(client, "k1"))]

    (stored,) = project.events()
    assert {reply["event_id"] for reply in replies} == {stored["id"]}
    assert sum("idempotent_replay" in reply for reply in replies) == 19


@pytest.mark.parametrize("time", [None, "2020-01-01T00:00:00Z"])
def test_a_retry_does_not_bring_an_erased_person_back(installation, project, clock, time):
    privy(project, "k1", event_time=time)
    erase(project, email="ana@example.com")
    clock.now += MINUTE

    reply = privy(project, "k1", event_time=time)

    assert reply.status_code == 400
    assert [each["id"] for each in project.rejections(reason="erased")] == [
        reply.json()["event_id"]
    ]
    assert "ana@" not in str(installation.rows(project))
    assert privy(project, "k2").status_code == 200


@pytest.mark.parametrize("key", ["", "sk_wrong", "public"])
def test_401_has_no_rate_headers(one_project, key):
    reply = privy(
        replace(one_project, secret_key=one_project.public_key if key == "public" else key)
    )
    error = {"code": "unauthorized", "message": "Bearer token is missing or invalid"}
    assert (reply.status_code, reply.json(), rate(reply)) == (401, {"error": error}, {})


def test_403_without_the_scope(on_sqlite, one_project):
    reply = privy(with_scopes(on_sqlite, one_project, "read"))
    error = {"code": "insufficient_scope", "message": "Token does not have the required scope"}
    assert (reply.status_code, reply.json(), len(rate(reply))) == (403, {"error": error}, 6)


@pytest.mark.parametrize("path", ["/privy/v1/events", "/v1/events"])
def test_413_past_256_kb(one_project, path):
    body = json.dumps(EXAMPLE)
    assert post(one_project, body.ljust(262_144), path).status_code == 200
    error = {"code": "payload_too_large", "message": "Request payload must not exceed 256KB."}
    for size in 262_145, 2_000_000:
        reply = post(one_project, body.ljust(size), path)
        assert (reply.status_code, reply.json(), len(rate(reply))) == (413, {"error": error}, 6)


def test_503_when_nothing_can_be_stored(unavailable):
    reply = privy(unavailable)
    assert (reply.status_code, reply.json()["error"]["code"]) == (503, "service_unavailable")
    assert reply.headers["Retry-After"]


def test_the_windows_count_all_but_a_429(project, clock):
    project.configure(privy_per_minute=3, privy_per_day=4)
    counted = privy(project, "k1"), privy(project, "k1"), privy(project, event_type=None)
    assert [rate(reply)["remaining-minute"] for reply in counted] == [2, 1, 0]
    assert not any("Retry-After" in reply.headers for reply in counted)

    reply = privy(project)
    error = {"code": "rate_limited", "message": "Rate limit exceeded"}
    assert (reply.status_code, reply.json()) == (429, {"error": error})
    assert reply.headers["Retry-After"] == "42"
    assert rate(reply) == {
        "limit-minute": 3,
        "remaining-minute": 0,
        "reset-minute": 1781519460,
        "limit-day": 4,
        "remaining-day": 1,
        "reset-day": 1781568000,
    }

    clock.now += MINUTE
    assert privy(project).status_code == 200
    assert int(privy(project).headers["Retry-After"]) == 1781568000 - clock.now // 1000
    clock.now += DAY
    assert rate(privy(project))["remaining-day"] == 3


def test_a_request_from_just_before_a_new_window_does_not_reset_it(project, clock):
    privy(project)
    clock.now -= MINUTE
    assert rate(privy(project))["remaining-minute"] == 60_000 - 2


def test_the_windows_hold_across_workers(workers, project, clock):
    project.configure(privy_per_minute=7)
    replies = at_once(workers, project, lambda client, _: privy(client))
    assert sorted(reply.status_code for reply in replies) == [200] * 7 + [429] * 13
    assert len(project.events()) == 7


def test_the_limits_can_be_lifted(new_installation, clock):
    project = new_installation(rate_limits="off").new_project(privy_per_minute=1)
    assert [privy(project).status_code for _ in range(2)] == [200, 200]


def test_a_replaced_character_is_noted(one_project):
    for data in {"a": ["x\0y"]}, {"a": "\ufffd"}:
        privy(one_project, event_data=data)
    assert [(event["properties"], event["notes"]) for event in one_project.events()] == [
        ({"a": ["x\ufffdy"]}, ["replaced with U+FFFD: a NUL or half a character"]),
        ({"a": "\ufffd"}, []),
    ]
