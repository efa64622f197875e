import json
import re
from dataclasses import replace

import pytest

from collector.housekeeping import Housekeeping
from collector.ingest.rates import RateLimit
from collector.times import DAY, MINUTE
from tests.support.client import CHROME
from tests.support.dialects import at_once, erase, layers, layers_event, with_scopes
from tests.support.geo import EXAMPLE_NET, LISBON

EXAMPLE = {
    "name": "Purchase",
    "occurredAt": "2026-05-08T14:32:11Z",
    "appUserId": "user_42",
    "eventId": "evt_stripe_pi_3KZ4M2A...",
    "properties": {"revenue": 19.99, "currency": "USD", "product_id": "premium_yearly"},
    "identity": {"email": "alice@example.com"},
}


def statuses(reply):
    assert reply.status_code == 202, reply.text
    return [each["status"] for each in reply.json()["details"]]


def refusal(reply):
    error = reply.json()["error"]
    assert error["message"]
    assert re.fullmatch("req_[0-9A-HJKMNP-TV-Z]{26}", error["requestId"])
    return reply.status_code, error["code"]


@pytest.mark.parametrize("path", ["/layers/v1/events", "/v1/events"])
def test_the_example_is_accepted(project, path):
    app = "app_8ffb9410eb0eb848264f8a65"
    body = {"projectId": f"prj_{project.id}", "sdkAppId": app, "events": [EXAMPLE]}
    reply = project.http.post(path, json=body, headers=project.bearer | {"Idempotency-Key": "k"})

    details = [{"eventId": EXAMPLE["eventId"], "status": "accepted"}]
    assert reply.status_code == 202
    assert reply.json() == {"accepted": 1, "skipped": 0, "failed": 0, "details": details}
    (stored,) = project.events(name="Purchase")
    assert (stored["api"], stored["properties"]) == ("layers", EXAMPLE["properties"])
    assert (stored["client"], stored["geo_info"]) == (None, None)
    assert project.person(user_id="user_42")["email"] == "alice@example.com"
    assert [each["id"] for each in project.all("layers-apps")] == [app]


def test_each_event_is_accepted_skipped_or_failed(project):
    first = layers_event(eventId="e1")
    reply = layers(project, first, layers_event(eventId="e2", properties=[]), first)

    assert reply.json() == {
        "accepted": 1,
        "skipped": 1,
        "failed": 1,
        "details": [
            {"eventId": "e1", "status": "accepted"},
            {"eventId": "e2", "status": "failed", "error": "properties must be an object"},
            {"eventId": "e1", "status": "skipped"},
        ],
    }
    assert statuses(layers(project, first, layers_event(eventId="e2"))) == ["skipped", "accepted"]
    assert statuses(layers(project, first, sdkAppId="app_2")) == ["accepted"]
    assert len(project.rejections(api="layers")) == 1
    assert len(project.all("layers-apps", limit=1)) == 2


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"appUserId": []}, "appUserId must be a string"),
        ({"appUserId": "u" * 257}, "longer than 256"),
        ({"appUserId": "undefined"}, "placeholder"),
        ({"eventId": "e" * 257}, "eventId must have at most 256"),
        ({"identity": "ana"}, "identity must be an object"),
        ({"identity": {"email": 7}}, "identity.email must be a string"),
        ({"context": {"ip": 7}}, "context.ip must be a string"),
    ],
)
def test_a_fault_in_an_optional_field_fails_only_its_event(one_project, fields, cause):
    reply = layers(one_project, layers_event(**fields), layers_event(eventId="good"))
    assert statuses(reply) == ["failed", "accepted"]
    assert cause in reply.json()["details"][0]["error"]


@pytest.mark.parametrize(
    ("events", "fields", "message"),
    [
        ([layers_event(occurredAt="May")], {}, "events[0].occurredAt must be ISO-8601"),
        ([layers_event(), layers_event(name=None)], {}, "events[1].name is required"),
        ([layers_event(name="")], {}, "events[0].name must have 1 to 256 characters"),
        ([7, None], {}, "events[0] must be an object; events[1] must be an object"),
        ([], {}, "events must hold 1 to 100 events"),
        ([layers_event()] * 101, {}, "events must hold 1 to 100 events"),
        ([layers_event()], {"sdkAppId": None}, "sdkAppId is required"),
        ([layers_event()], {"projectId": 7}, "projectId must be a string"),
    ],
)
def test_a_fault_in_what_is_required_fails_the_request(
    on_sqlite, one_project, events, fields, message
):
    reply = layers(one_project, *events, key="k1", **fields)
    assert (refusal(reply), reply.json()["error"]["message"]) == ((400, "VALIDATION"), message)
    assert on_sqlite.rows(one_project).keys() == {"keys", "rejections"}


def test_an_id_is_derived_from_four_fields(project):
    reply = layers(
        project,
        layers_event(properties={"a": 1, "b": 2}),
        layers_event(properties={"b": 2, "a": 1}, context={"locale": "pt"}),
        layers_event(properties={"a": 1, "b": 3}),
        layers_event(properties={"a": 1, "b": 2}, appUserId="u2"),
    )
    assert statuses(reply) == ["accepted", "skipped", "accepted", "accepted"]
    assert re.fullmatch("evt_[0-9a-f]{32}", reply.json()["details"][0]["eventId"])


def test_context_enriches_and_the_rest_is_stored(installation, project):
    rest = {"locale": "pt-PT", "device": {"os": "iOS"}}
    context = {"ip": "203.0.113.7", "userAgent": CHROME, **rest}
    relayed = {"externalId": "x1", "fbp": "fb.1.1.2", "fbc": "fb.1.1.c"}
    identity = {"email": "Ana@example.com", "phone": "+1 555 123 4567", **relayed}
    layers(project, layers_event(eventId="e1", context=context, identity=identity))

    (stored,) = project.events()
    assert (stored["geo_info"], stored["isp_info"]) == (LISBON._asdict(), EXAMPLE_NET._asdict())
    assert stored["client"]["browser"] == "Chrome"
    assert stored["context"] == rest | {"sdkAppId": "app_1", "eventId": "e1", "identity": relayed}
    assert [each["value"] for each in stored["identifiers"]] == [
        *("u1", "ana@example.com", "+15551234567", "externalId:x1", "fbp:fb.1.1.2")
    ]
    assert "203.0.113.7" not in str(installation.rows(project))


def test_what_is_no_address_is_dropped_with_a_note(on_sqlite, one_project):
    layers(one_project, layers_event(context={"ip": "home"}, identity={"email": "plum-42"}))
    assert len(one_project.events()[0]["notes"]) == 2
    assert "plum-42" not in str(on_sqlite.rows(one_project))


def test_an_event_may_name_nobody(project):
    assert statuses(layers(project, layers_event(appUserId=None))) == ["accepted"]
    assert [each["person_id"] for each in project.events()] == [None]


def test_a_key_replays_the_first_reply_and_refuses_another_body(installation, project):
    sent = layers_event(eventId="e1"), layers_event(properties=7)
    first = layers(project, *sent, key="k1")
    before = installation.rows(project)

    again = layers(project, *(dict(reversed(each.items())) for each in sent), key="k1")
    assert (again.status_code, again.content) == (202, first.content)
    assert installation.rows(project) == before

    changed = layers(project, *sent, key="k1", sdkAppId="app_2")
    assert refusal(changed) == (409, "IDEMPOTENCY_CONFLICT")
    assert installation.rows(project) | {"rejections": 0} == before | {"rejections": 0}


def test_a_key_is_remembered_for_24_hours(installation, project, clock):
    layers(project, layers_event(), key="k1")
    layers(project, layers_event(), key="k2")
    clock.now += DAY - 1
    assert layers(project, layers_event(name="other"), key="k1").status_code == 409
    clock.now += 1
    assert statuses(layers(project, layers_event(name="other"), key="k1")) == ["accepted"]

    Housekeeping(installation.services).prune(installation.stored(project))
    assert [row.received_at for row in installation.rows(project)["layers_replies"]] == [clock.now]


@pytest.mark.parametrize(("key", "accepted"), [("k1", 20), (None, 1)])
def test_concurrent_identical_requests_store_one_event(workers, project, key, accepted):
    replies = at_once(workers, project, lambda client, _: layers(client, layers_event(), key=key))
    assert [statuses(reply) for reply in replies].count(["accepted"]) == accepted
    assert len(project.events()) == 1


def test_of_concurrent_bodies_under_one_key_one_wins(workers, project):
    replies = at_once(
        workers, project, lambda client, n: layers(client, layers_event(eventId=n), key="k1")
    )
    assert sorted(reply.status_code for reply in replies) == [202] + [409] * 19
    assert len(project.events()) == 1


def test_a_retry_does_not_bring_an_erased_person_back(installation, project, clock):
    in_future = layers_event(occurredAt="2999-01-01T00:00:00Z")
    sent = layers_event(), in_future, layers_event(appUserId="u2")
    layers(project, *sent, key="k1")
    erase(project, user_id="u1")
    assert "layers_replies" not in installation.rows(project)
    clock.now += MINUTE

    assert statuses(layers(project, *sent, key="k1")) == ["failed", "failed", "skipped"]
    assert [each["user_id"] for each in project.people()] == ["u2"]


def test_erasure_finds_a_failed_event_by_its_alias(installation, project):
    identity = {"externalId": "ana-7"}
    failing = layers_event(appUserId=None, identity=identity, properties=7)
    layers(project, layers_event(identity=identity), failing)
    erase(project, user_id="u1")
    assert "ana-7" not in str(installation.rows(project))


def test_each_app_has_a_rate_of_its_own(on_sqlite, one_project, monkeypatch):
    monkeypatch.setattr(on_sqlite.services, "event_rate", RateLimit(1000, 100, clock=lambda: 0.0))
    hundred = [layers_event(eventId=number) for number in range(100)]
    assert statuses(layers(one_project, *hundred)) == ["accepted"] * 100

    reply = layers(one_project, layers_event())
    assert (refusal(reply), reply.headers["Retry-After"]) == ((429, "RATE_LIMITED"), "1")
    assert statuses(layers(one_project, layers_event(), sdkAppId="app_2")) == ["accepted"]


def test_the_key_may_come_in_x_api_key(one_project):
    body = {"projectId": one_project.id, "sdkAppId": "app_1", "events": [EXAMPLE]}
    headers = {"X-Api-Key": one_project.secret_key}
    assert statuses(one_project.http.post("/v1/events", json=body, headers=headers)) == ["accepted"]


def test_other_refusals_are_in_layers_words(on_sqlite, one_project, unavailable):
    replies = (
        one_project.http.post("/layers/v1/events", content="{", headers=one_project.bearer),
        layers(replace(one_project, secret_key="sk_wrong"), EXAMPLE),
        layers(replace(one_project, secret_key=one_project.public_key), EXAMPLE),
        layers(with_scopes(on_sqlite, one_project, "read"), EXAMPLE),
        layers(one_project, EXAMPLE, projectId=on_sqlite.new_project().id),
        layers(one_project, EXAMPLE, padding=" " * 1024 * 1024),
        layers(unavailable, EXAMPLE),
    )
    assert [refusal(reply) for reply in replies] == [
        (400, "VALIDATION"),
        (401, "UNAUTHENTICATED"),
        (401, "UNAUTHENTICATED"),
        (403, "FORBIDDEN_SCOPE"),
        (404, "NOT_FOUND"),
        (413, "PAYLOAD_TOO_LARGE"),
        (503, "UNAVAILABLE"),
    ]


@pytest.mark.parametrize(
    ("context", "system", "device"),
    [
        ({"device": {"os": "ios", "model": "iPhone15,2"}}, "iOS", "mobile"),
        ({"device": {"model": "iPad13,1"}}, "iOS", "tablet"),
        (
            {"device": {"os": "Android"}, "userAgent": "Dalvik/2.1.0 (Android 13)"},
            "Android",
            "mobile",
        ),
        ({"device": {"os": "Tizen", "model": None}}, "Tizen", None),
    ],
)
def test_an_app_states_its_device(one_project, context, system, device):
    layers(one_project, layers_event(context=context))
    client = one_project.events()[0]["client"]
    assert (client["os"], client["device"], client["bot"]) == (system, device, False)


def test_the_scope_may_be_spelled_as_layers_does(on_sqlite, one_project):
    made = on_sqlite.cli(
        "key", "add", "--scope=events:write", "--json", "--project", one_project.id
    )
    one_project.secret_key = json.loads(made.stdout)["key"]
    assert layers(one_project, layers_event()).status_code == 202
