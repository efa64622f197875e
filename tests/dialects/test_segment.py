import gzip
import json

import pytest

from collector import times
from tests.support.client import CHROME
from tests.support.dialects import NOON, erase, segment, segment_message, with_scopes
from tests.support.docs import matches, run_examples
from tests.support.geo import LISBON

ADDRESS = "203.0.113.7"
BROWSER = {"User-Agent": CHROME, "Origin": "https://shop.example.com", "X-Forwarded-For": ADDRESS}
OWN_FIELDS = {
    "track": {"event": "Paid"},
    "group": {"groupId": "acme"},
    "alias": {"previousId": "v"},
}


def only_event(project, message, **options):
    reply = segment(project, message, **options)
    assert (reply.status_code, reply.json()) == (200, {"success": True})
    (event,) = project.events()
    return event


def ago(span):
    return times.to_iso(times.now() - span)


def test_the_six_messages_make_one_person_and_an_account(project):
    page = {"url": "https://example.com/pricing?utm_source=mail", "plan": "pro"}
    segment(
        project,
        {"type": "page", "anonymousId": "v", "name": "Pricing", "properties": page},
        {"type": "alias", "previousId": "v", "userId": 42},
        {"type": "identify", "userId": "42", "traits": {"email": "Ana@example.com", "age": 30}},
        {"type": "group", "userId": "42", "groupId": 7, "traits": {"email": "hq@example.com"}},
        {"type": "screen", "userId": "42", "name": "Home", "properties": {"tab": "feed"}},
        {"type": "track", "userId": "42", "event": "Paid", "context": {"groupId": "7"}},
    )
    events = project.events()
    assert [(e["type"], e["name"], e["account_id"]) for e in events] == [
        ("pageview", "Pricing", None),
        ("identify", "alias", None),
        ("identify", None, None),
        ("identify", "group", "7"),
        ("custom", "screen_view", None),
        ("custom", "Paid", "7"),
    ]
    assert {(e["api"], e["source"], e["verified"]) for e in events} == {("segment", "server", True)}
    view = events[0]
    assert (view["path"], view["title"], view["channel"]) == ("/pricing", "Pricing", "email")
    assert view["properties"] == {"name": "Pricing", "plan": "pro"}
    assert events[4]["properties"] == {"name": "Home", "tab": "feed"}
    ana = project.person()
    assert (ana["user_id"], ana["email"], ana["event_count"]) == ("42", "ana@example.com", 6)
    assert ana["traits"] == {"email": "Ana@example.com", "age": 30}
    assert project.get("accounts/7")["traits"] == {"email": "hq@example.com"}


@pytest.mark.parametrize("type_", ["identify", "track", "page", "screen", "group", "alias"])
def test_each_message_has_a_long_and_a_short_route(one_project, type_):
    body = {"userId": "u1", **OWN_FIELDS.get(type_, {})}
    for route in type_, type_[0]:
        reply = one_project.http.post(f"/v1/{route}", json=body, auth=(one_project.public_key, ""))
        assert (reply.status_code, reply.json()) == (200, {"success": True})
    assert len(one_project.events()) == 2


@pytest.mark.parametrize("route", ["b", "import", "import/"])
def test_other_names_of_the_batch_route(one_project, route):
    assert only_event(one_project, segment_message(), route=route)["name"] == "Paid"


def test_the_key_may_be_in_a_header_or_in_the_body(one_project):
    public, secret = one_project.public_key, one_project.secret_key
    for header, in_body in [
        (None, public),
        (None, secret),
        ("Bearer an-oauth-token", public),
        (f"Bearer {secret}", None),
    ]:
        headers = {"Authorization": header} if header else {}
        body = gzip.compress(json.dumps(segment_message(writeKey=in_body)).encode())
        assert one_project.http.post("/v1/track", content=body, headers=headers).is_success
    assert [event["verified"] for event in one_project.events()] == [False, True, False, True]


def test_keys_that_do_not_count(on_sqlite, one_project):
    post = one_project.http.post
    for reply in (
        post("/v1/track", json=segment_message()),
        post("/v1/track", json=segment_message(writeKey=["pk_x"])),
        post("/v1/track", json=segment_message(), headers={"Authorization": "Basic ???"}),
        post("/v1/track", json=segment_message(writeKey=one_project.public_key), auth=("x", "")),
    ):
        assert (reply.status_code, reply.json()["code"]) == (401, "unknown_key")
    assert segment(with_scopes(on_sqlite, one_project, "read")).status_code == 403
    one_project.configure(allowed_origins=["https://www.example.com"])
    reply = segment(one_project, segment_message(), secret=False, headers=BROWSER)
    assert (reply.status_code, reply.json()["code"]) == (403, "origin_not_allowed")
    assert one_project.events() == []


def test_no_refused_copy_holds_the_key(one_project):
    bad = {"type": "track", "userId": "u1", "writeKey": one_project.secret_key}
    assert one_project.http.post("/v1/track", json=bad).status_code == 400
    segment(one_project, bad)
    segment(one_project, bad, context="none")
    copies = [json.dumps(each["payload"]) for each in one_project.rejections()]
    assert [("u1" in copy, "writeKey" in copy) for copy in copies] == [(True, False)] * 3


def test_a_bad_message_costs_only_itself(project):
    deep = json.loads('{"a":' * 33 + "1" + "}" * 33)
    bad = [
        None,
        {"type": ["track"]},
        segment_message(event=""),
        segment_message(properties="text"),
        segment_message(properties=deep),
        segment_message(userId="x" * 257),
        {"type": "group", "userId": "u1"},
        segment_message(userId="undefined"),
    ]
    reply = segment(project, segment_message(), *bad, segment_message(properties=[]))
    assert reply.status_code == 200
    errors = reply.json()["errors"]
    assert [error["index"] for error in errors] == list(range(1, 9))
    assert [error["code"] for error in errors] == ["invalid_event"] * 7 + ["no_identity"]
    assert (len(project.events()), len(project.rejections())) == (2, 8)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"{", "not valid JSON"),
        (b"[]", "JSON object"),
        (b"{}", "batch: Missing"),
        (b'{"batch": [%b0]}' % (b"0," * 10_000), "10,000 messages"),
        (b" " * (8 * 1024 * 1024 + 1), "8 MiB"),
    ],
    ids=range(5),
)
def test_a_bad_request_gets_a_flat_error(one_project, body, cause):
    reply = one_project.http.post("/v1/batch", content=body, auth=(one_project.public_key, ""))
    assert (reply.status_code, list(reply.json())) == (400, ["code", "message"])
    assert cause in reply.json()["message"]


def test_a_message_id_is_stored_once(project):
    messages = [segment_message(messageId=id_) for id_ in ("order-1", "order-1", "null", "null")]
    segment(project, *messages)
    assert segment(project, messages[0]).json() == {"success": True}
    assert [event["context"] for event in project.events()] == [{"eventId": "order-1"}, None, None]


def test_an_erased_person_does_not_come_back(project):
    message = segment_message(messageId="m", timestamp=NOON)
    segment(project, message, segment_message(event=None))
    erase(project, user_id="u1")
    assert segment(project, message).json()["errors"][0]["code"] == "erased"
    assert project.http.post("/v1/track", json=message, headers=project.bearer).status_code == 400
    assert project.events() == []
    assert [each["payload"] for each in project.rejections()] == [None, None]


def test_an_alias_never_joins_two_user_ids(project):
    segment(
        project,
        segment_message(userId="u1"),
        {"type": "alias", "previousId": "u1", "userId": "u2"},
        {"type": "alias", "previousId": "u3", "userId": "u3"},
    )
    assert sorted(person["user_id"] for person in project.people()) == ["u1", "u2", "u3"]
    assert project.people(visitor_id="u3") == []


def test_traits_in_the_context_count_and_a_non_address_is_not_stored(one_project):
    traits = {"email": "plum-42", "phone": "+1 415 555 0142", "plan": "free"}
    message = {"type": "identify", "userId": "u1", "traits": {"plan": "pro"}}
    event = only_event(one_project, message, context={"traits": traits, "locale": "pt-PT"})
    assert event["traits"] == {"phone": "+1 415 555 0142", "plan": "pro"}
    assert event["context"] == {"locale": "pt-PT"}
    assert event["notes"] == ["dropped email: not a valid one"]
    assert one_project.person()["phone"] == "+14155550142"


@pytest.mark.parametrize("secret", [True, False])
def test_secrets_in_a_page_are_not_stored(one_project, secret):
    page = {"url": "https://example.com/reset#top", "search": "?token=t0p&a=1", "path": "/reset"}
    context = {"page": page, "campaign": {"name": "spring", "source": "mail", "term": {}}}
    message = segment_message(type="page", properties=page, context=context)
    event = only_event(one_project, message, secret=secret)
    assert event["url"] == "https://example.com/reset?token=[redacted]&a=1#top"
    assert event["utm"] == {"source": "mail", "campaign": "spring"}
    assert "t0p" not in json.dumps(event)


@pytest.mark.parametrize(
    ("headers", "context", "source", "located", "system"),
    [
        (BROWSER, {}, "client", True, "Windows"),
        (BROWSER, {"ip": "192.0.2.99"}, "client", True, "Windows"),
        (BROWSER, {"ip": "0.0.0.0"}, "client", False, "Windows"),
        (BROWSER, {"userAgentData": {"platformVersion": "15.0"}}, "client", True, "Windows 11"),
        ({}, {}, "server", False, None),
        ({}, {"ip": ADDRESS, "userAgent": CHROME}, "server", True, "Windows"),
        ({}, {"ip": "nowhere", "os": 7, "page": []}, "server", False, None),
        ({}, {"direct": True}, "client", True, None),
        (
            {},
            {"library": {"name": "analytics-swift"}, "os": {"name": "iOS"}},
            "client",
            True,
            "iOS",
        ),
    ],
)
def test_whose_address_and_device_count(one_project, headers, context, source, located, system):
    headers = {"X-Forwarded-For": ADDRESS, **headers}
    message = segment_message(context=context)
    event = only_event(one_project, message, secret=False, headers=headers)
    assert event["source"] == source
    assert event["geo_info"] == (LISBON._asdict() if located else None)
    assert (event["client"] or {}).get("os") == system
    assert ADDRESS not in json.dumps(event)


def test_a_strict_project_believes_only_the_secret_key(one_project):
    one_project.configure(strict=True)
    message = segment_message(anonymousId="v")
    assert segment(one_project, message, secret=False).json()["errors"][0]["code"] == "unverified"
    segment(one_project, message, secret=False, headers=BROWSER)
    assert one_project.person()["user_id"] is None


@pytest.mark.parametrize("secret", [True, False])
def test_a_wrong_clock_is_corrected(one_project, clock, secret):
    message = segment_message(timestamp=ago(3 * times.HOUR + 2000))
    options = {"secret": secret, "headers": BROWSER, "sentAt": ago(3 * times.HOUR)}
    event = only_event(one_project, message, **options)
    assert event["occurred_at"] == ago(2000)
    assert event["notes"] == ["time corrected: the sender's clock was 3 h slow"]


def test_a_backfilled_time_and_a_late_retry_keep_their_times(one_project, clock):
    then = ago(20 * times.MINUTE)
    retried = segment_message(channel="server", originalTimestamp=then, sentAt=then)
    backfilled = segment_message(timestamp="2026-01-02T03:04:05.678901+00:00")
    segment(one_project, backfilled, retried, segment_message(timestamp="soon"), sentAt=then)
    events = one_project.events()
    assert [e["occurred_at"] for e in events] == ["2026-01-02T03:04:05.678Z", then, ago(0)]
    assert [len(event["notes"]) for event in events] == [0, 0, 1]


def test_what_can_be_retried_says_when(unavailable, one_project):
    reply = segment(unavailable, segment_message())
    assert (reply.status_code, reply.headers["Retry-After"]) == (503, "5")
    flood = [0] * 10_000
    replies = [segment(one_project, *flood, secret=False) for _ in range(2)]
    assert [reply.status_code for reply in replies] == [200, 429]
    assert int(replies[1].headers["Retry-After"]) >= 1


def test_settings_point_a_browser_at_the_public_address(new_installation):
    project = new_installation(public_url="https://example.com/stats").new_project()
    host, key = "example.com/stats/v1", project.public_key
    assert project.http.get(f"/v1/projects/{key}/settings").json() == {
        "integrations": {"Segment.io": {"apiKey": key, "apiHost": host, "protocol": "https"}},
        "metrics": {"host": host, "sampleRate": 0},
    }
    for key in project.secret_key, "pk_unknown":
        assert project.http.get(f"/v1/projects/{key}/settings").status_code == 401


def test_the_docs_example(server):
    (example,) = run_examples("apis/segment.md", server, server.new_project())
    assert matches(example.reply, example.shown)


def test_an_event_of_nobody_keeps_no_traits_that_no_erasure_would_find(one_project):
    message = {"type": "group", "groupId": "acme", "context": {"traits": {"name": "Ana"}}}
    assert only_event(one_project, message)["traits"] is None
