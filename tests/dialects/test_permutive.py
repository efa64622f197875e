import hashlib
import json
import re
import uuid
from dataclasses import replace
from functools import partial

import pytest

from collector.ingest.rates import RateLimit
from collector.store.dialects import permutive as permutive_store
from tests.support.client import CHROME, event
from tests.support.dialects import (
    OTHER_USER,
    USER,
    at_once,
    erase,
    permutive,
    permutive_event,
    privy,
    with_scopes,
)
from tests.support.geo import EXAMPLE_NET, LISBON

EXAMPLE = {
    "name": "Pageview",
    "view_id": "a55a9c8b-4a0b-4fe7-99a9-170624850501",
    "session_id": "1d145310-1338-4ff7-96dd-e6128f54cbe5",
    "properties": {
        "my_string": "hello, world!",
        "my_number": 42,
        "my_boolean": True,
        "my_object": {"inner_property_string": "nested value", "inner_property_integer": 69},
    },
}
EXAMPLE_ALIASES = [
    {"priority": 0, "tag": "email_sha256", "id": "user@example.com"},
    {"priority": 1, "tag": "some-third-party-id-provider", "id": "1234567890"},
]
IN_LISBON = {"X-Forwarded-For": "203.0.113.7"}


def refusal(reply):
    error = reply.json()["error"]
    assert uuid.UUID(reply.json()["request_id"])
    assert error["message"] and error["docs"] == "https://docs.permutive.com/api/errors"
    return reply.status_code, error["status"], error["code"]


def alias(id, priority=None):
    return {"tag": "crm", "id": id, "priority": priority}


def user_for(project, *aliases):
    return permutive(project, {"name": "Pageview", "aliases": aliases}).json()["user_id"]


def identify(project, user_id, *aliases):
    reply = permutive(project, {"user_id": user_id, "aliases": aliases}, "identify")
    assert reply.status_code == 200, reply.text
    return reply.json()["user_id"]


def test_the_example_with_a_user_id(project, clock):
    sent = EXAMPLE | {"user_id": USER}
    reply = permutive(project, sent)

    assert (reply.status_code, reply.json()) == (201, sent | {"time": "2026-06-15T10:30:18.000Z"})
    (stored,) = project.events(visitor_id=USER)
    assert (stored["api"], stored["type"], stored["name"]) == ("permutive", "custom", "Pageview")
    assert (stored["session_id"], stored["properties"]) == (sent["session_id"], sent["properties"])


def test_the_example_with_aliases(project):
    reply = permutive(project, EXAMPLE | {"aliases": EXAMPLE_ALIASES})

    made = reply.json()["user_id"]
    assert (reply.status_code, uuid.UUID(made).version) == (201, 4)
    assert reply.json().keys() == {*EXAMPLE, "user_id", "time"}
    assert user_for(project, EXAMPLE_ALIASES[1]) == made
    assert project.person(visitor_id=made)["event_count"] == 2


def test_segments_and_cohorts_are_stored_and_echoed(project):
    own = {"view_id": EXAMPLE["view_id"], "segments": [1, 2], "cohorts": ["a"]}
    assert own.items() <= permutive(project, permutive_event() | own).json().items()
    assert project.events()[0]["context"] == own


def test_a_browser_sends_plain_text_with_the_key_in_the_query(one_project):
    origin = "https://www.example.com"
    reply = one_project.http.post(
        f"/v2.0/events?k={one_project.public_key}&unknown=1",
        content=json.dumps(permutive_event()),
        headers={"Content-Type": "text/plain", "Origin": origin, "User-Agent": CHROME},
    )
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (201, origin)
    assert reply.headers["Access-Control-Allow-Credentials"] == "true"
    (stored,) = one_project.events()
    assert (stored["source"], stored["client"]["browser"]) == ("client", "Chrome")


@pytest.mark.parametrize("secret", [False, True])
def test_a_backend_is_located_but_is_no_bot(one_project, secret):
    permutive(one_project, permutive_event(), secret=secret, headers=IN_LISBON, sdkp="FALSE")
    permutive(one_project, permutive_event(), secret=secret, headers=IN_LISBON)

    stored = one_project.events()
    assert [each["source"] for each in stored] == ["server", "client"]
    for each in stored:
        assert (each["verified"], each["client"]) == (secret, None)
        assert each["geo_info"] == LISBON._asdict()


def test_a_user_id_overrides_aliases(project):
    permutive(project, permutive_event() | {"aliases": [alias("7")]})
    assert user_for(project, alias("7")) != USER


def test_the_known_alias_of_the_highest_priority_picks_the_user(project):
    first, second = user_for(project, alias("a")), user_for(project, alias("b"))
    assert first != second

    assert user_for(project, alias("new", 0), alias("a", 2), alias("b", 1)) == second
    assert user_for(project, alias("a")) == user_for(project, alias("new")) == second
    assert len(project.people()) == 1


def test_workers_agree_on_the_user_of_a_new_alias(workers, project):
    assert len(set(at_once(workers, project, lambda client, _: user_for(client, alias("7"))))) == 1
    assert project.person()["event_count"] == 20


def test_identify_ties_aliases_to_a_user(project):
    assert identify(project, USER) == USER
    assert project.events() == []
    assert identify(project, USER, alias("a:1")) == USER
    assert identify(project, OTHER_USER, alias("b"), alias("a:1")) == USER

    assert user_for(project, alias("b")) == USER
    assert project.person(visitor_id=USER)["id"] == project.person(visitor_id=OTHER_USER)["id"]
    listed = project.http.get(f"/v2.0/users/{USER}/aliases", params={"k": project.secret_key})
    assert listed.json() == [{"id": id, "tag": "crm", "permutive_id": USER} for id in ("a:1", "b")]


def test_a_new_user_is_a_uuid(one_project):
    assert uuid.UUID(permutive(one_project, None, "users").json()["id"])


def test_erasure_takes_the_aliases_along(installation, project):
    identify(project, USER, alias("ana-7"))
    refused = {"name": "not valid", "aliases": [alias("ana-7")]}
    permutive(project, refused)
    permutive(project, refused | {"properties": {"so long that it is cut": ["word " * 50] * 100}})
    assert str(project.rejections()).count("ana-7") == 2

    erase(project, visitor_id=USER)
    permutive(project, refused)

    left = str(installation.rows(project))
    assert "ana-7" not in left and USER not in left


def test_placeholders_are_filled_at_any_depth(project):
    sent = permutive_event(geo="$ip_geo_info", a={"b": [{"isp": "$ip_isp_info"}]}, c="$5")
    reply = permutive(project, sent, headers=IN_LISBON)

    filled = {"geo": LISBON._asdict(), "a": {"b": [{"isp": EXAMPLE_NET._asdict()}]}, "c": "$5"}
    assert reply.json()["properties"] == project.events()[0]["properties"] == filled


def test_what_cannot_be_filled_is_dropped_with_a_note(one_project):
    sent = permutive_event(
        geo="$ip_geo_info", watson={"taxonomy": "$alchemy_taxonomy"}, list=["$alchemy_keywords", 1]
    )
    assert permutive(one_project, sent).json()["properties"] == {"watson": {}, "list": [1]}
    assert one_project.events()[0]["notes"] == [
        "dropped $ip_geo_info: nothing is known",
        "dropped $alchemy_taxonomy: not supported",
        "dropped $alchemy_keywords: nothing is known",
    ]


def test_without_enrichment_the_reply_is_minimal(one_project):
    sent = permutive_event(geo="$ip_geo_info")
    reply = permutive(one_project, sent, headers=IN_LISBON, enrich="False")

    (stored,) = one_project.events()
    assert reply.json() == {"user_id": USER, "time": stored["occurred_at"]}
    assert (stored["properties"], stored["geo_info"], stored["isp_info"]) == ({}, None, None)


def test_keywords_come_from_title_path_and_description(one_project):
    url = "https://www.example.com/travel/lisbon-trams/eve%40example.com.html?q=hidden"
    sent = permutive_event(
        client={"title": "The Trams of Lisbon", "url": url, "referrer": ""},
        article={"description": "Lisbon in 2026, on a budget"},
        watson={"keywords": "$alchemy_keywords"},
    )
    assert permutive(one_project, sent).json()["properties"]["watson"]["keywords"] == [
        {"text": "Lisbon", "relevance": 1},
        {"text": "Trams", "relevance": 0.83},
        {"text": "travel", "relevance": 0.33},
        {"text": "budget", "relevance": 0.17},
    ]
    assert one_project.events()[0]["title"] == "The Trams of Lisbon"


def test_secrets_sent_with_a_public_key_are_kept_nowhere(on_sqlite, one_project):
    client = {"url": "https://www.example.com/?token=plum-42"}
    permutive(one_project, permutive_event(password="plum-42", client=client))
    permutive(one_project, permutive_event(password="plum-42", client=client, extra=1))
    assert (len(one_project.events()), len(one_project.rejections())) == (1, 1)
    assert "plum-42" not in str(on_sqlite.rows(one_project))


def test_a_batch_judges_each_event_alone(project):
    sent = [permutive_event(n=1), permutive_event(n="one"), None, permutive_event(n=2.5)]
    reply = permutive(project, sent, "batch/events", enrich="false")

    stored = [{"id": each["id"], "time": each["occurred_at"]} for each in project.events()]
    items = reply.json()
    assert (reply.status_code, [item["code"] for item in items]) == (200, [200, 400, 400, 200])
    assert [items[0]["body"], items[3]["body"]] == stored
    assert [item["body"]["error"]["code"] for item in items[1:3]] == [1007, 1000]
    assert len(project.rejections()) == 2


def test_events_of_one_batch_agree_on_their_user(project):
    sent = [{"name": "A", "aliases": each} for each in ([alias("a"), alias("b")], [alias("b")])]
    first, second = permutive(project, sent, "batch/events").json()
    assert first["body"]["user_id"] == second["body"]["user_id"]


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("events", {"user_id": USER}, "name"),
        ("events", permutive_event("page view"), "name"),
        ("events", permutive_event("view\n"), "name"),
        ("events", {"name": "A"}, "user_id"),
        ("events", {"name": "A", "aliases": []}, "aliases"),
        ("events", {"name": "A", "aliases": [{"tag": "crm"}]}, "aliases[0].id"),
        ("events", {"name": "A", "aliases": [alias("7")] * 101}, "100 aliases"),
        ("events", {"name": "A", "aliases": [alias("null")]}, "placeholder"),
        ("events", {"name": "A", "user_id": "u1"}, "user_id"),
        ("events", {"name": "A", "user_id": str(uuid.UUID(int=0))}, "placeholder"),
        ("events", permutive_event() | {"view_id": 7}, "view_id"),
        ("events", permutive_event() | {"segments": [True]}, "segments[0]"),
        ("events", permutive_event() | {"properties": []}, "properties"),
        ("events", permutive_event(a=json.loads("[" * 32 + "]" * 32)), "32 levels"),
        ("events", [], "object"),
        ("identify", {"user_id": USER}, "aliases"),
        ("batch/events", {}, "array"),
        ("batch/events", [{}] * 1001, "1,000"),
    ],
)
def test_invalid_requests_get_code_1000(on_sqlite, one_project, route, body, cause):
    reply = permutive(one_project, body, route)
    assert refusal(reply) == (400, "BadRequest", 1000)
    assert cause in reply.json()["error"]["cause"]
    assert on_sqlite.rows(one_project).keys() == {"keys", "rejections"}


def test_properties_hold_up_to_950_kb(one_project):
    room = 950 * 1024 - len('{"a":""}')
    assert permutive(one_project, permutive_event(a="x" * room), secret=True).status_code == 201
    for size in room + 1, 2_000_000:
        reply = permutive(one_project, permutive_event(a="x" * size))
        assert refusal(reply) == (400, "BadRequest", 1000)


def test_other_refusals_are_in_permutives_words(on_sqlite, one_project, unavailable):
    sent, http, key = permutive_event(), one_project.http, {"k": one_project.public_key}
    guarded = on_sqlite.new_project(strict=True, allowed_origins=["https://example.com"])
    replies = (
        http.post("/v2.0/events", params=key, content="{"),
        permutive(one_project, sent, enrich="maybe"),
        http.post("/v2.0/events", params=key),
        permutive(replace(one_project, public_key="pk_wrong"), sent),
        http.post("/v2.0/events", json=sent),
        permutive(with_scopes(on_sqlite, one_project, "read"), sent, secret=True),
        http.get(f"/v2.0/users/{USER}/aliases", params=key),
        permutive(guarded, sent, headers={"Origin": "https://other.example.com"}),
        permutive(guarded, sent, sdkp="false"),
        permutive(unavailable, sent),
    )
    assert [refusal(reply) for reply in replies] == [
        *[(400, "BadRequest", 1000)] * 2,
        (400, "BadRequest", 1003),
        (401, "Unauthorized", 2000),
        (401, "Unauthorized", 2004),
        *[(403, "Unauthorized", 2001)] * 4,
        (503, "InternalServerError", 5000),
    ]


def test_an_unexpected_fault_is_a_500_in_permutives_words(one_project, monkeypatch):
    monkeypatch.setattr(permutive_store, "record", lambda *_, **__: 1 / 0)
    assert refusal(permutive(one_project, permutive_event())) == (500, "InternalServerError", 5000)


def test_only_a_public_key_is_rate_limited(on_sqlite, one_project, monkeypatch):
    monkeypatch.setattr(on_sqlite.services, "event_rate", RateLimit(1, 2, clock=lambda: 0.0))
    assert permutive(one_project, [permutive_event()] * 2, "batch/events").status_code == 200

    reply = permutive(one_project, permutive_event())
    assert (refusal(reply), reply.headers["Retry-After"]) == ((429, "BadRequest", 1000), "1")
    assert permutive(one_project, permutive_event(), secret=True).status_code == 201


def test_placeholders_cannot_blow_a_request_up(one_project):
    title = " ".join(letter * 40 for letter in "abcdefghij")
    sent = permutive_event(title=title, many=["$alchemy_keywords"] * 4000)
    first, second = permutive(one_project, [sent, sent], "batch/events").json()
    assert (first["code"], second["code"]) == (200, 400)
    assert "placeholders" in second["body"]["error"]["cause"]
    assert len(one_project.events()) == 1


BY_ADDRESS = {"name": "Read", "aliases": [{"tag": "email_sha256", "id": "Ana@example.com"}]}


@pytest.mark.parametrize("order", [1, -1])
def test_an_address_sent_as_an_alias_is_that_persons(installation, project, order):
    steps = [lambda: permutive(project, BY_ADDRESS), lambda: privy(project)]
    assert all(step().is_success for step in steps[::order])
    assert project.person()["event_count"] == 2
    erase(project, email="ana@example.com")
    assert "example.com" not in str(installation.rows(project))


def test_a_strict_project_takes_no_address_from_a_public_alias(one_project):
    one_project.configure(strict=True)
    privy(one_project)
    permutive(one_project, BY_ADDRESS)
    assert one_project.person(email="ana@example.com")["event_count"] == 1


DIGEST = hashlib.sha256(b"ana@example.com").hexdigest()


def by_digest(digest=DIGEST, tag="email_sha256", **fields):
    return {"name": "Read", "aliases": [{"tag": tag, "id": digest}], **fields}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("secret", [True, False])
@pytest.mark.parametrize("body", [by_digest(), by_digest(DIGEST.upper(), "Email_SHA256")])
def test_a_real_digest_is_that_persons(installation, project, order, secret, body):
    steps = [lambda: permutive(project, body, secret=secret), lambda: privy(project)]
    assert all(step().is_success for step in steps[::order])
    assert project.person()["event_count"] == 2
    erase(project, email="ana@example.com")
    assert project.events() == []
    assert not re.search(f"example.com|{DIGEST}", str(installation.rows(project)), re.I)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("secret", "events"), [(True, 2), (False, 1)])
def test_a_strict_project_takes_a_digest_only_from_a_backend(one_project, order, secret, events):
    one_project.configure(strict=True)
    for step in [partial(permutive, body=by_digest(), secret=secret), privy][::order]:
        step(one_project)
    assert one_project.person(email="ana@example.com")["event_count"] == events


def test_a_digest_does_not_join_someone_with_another_address(one_project):
    one_project.backend(event("identify", email="bo@example.com", fingerprint=USER))
    privy(one_project)
    permutive(one_project, by_digest(user_id=USER))
    counts = {each["email"]: each["event_count"] for each in one_project.people()}
    assert counts == {"ana@example.com": 1, "bo@example.com": 2}


def test_the_link_of_a_digest_can_be_struck(project):
    privy(project)
    permutive(project, by_digest())
    alias = {"kind": "alias", "value": f"email_sha256:{DIGEST}"}
    strike = {"subject": {"kind": "email", "value": "ana@example.com"}, "identifier": alias}
    assert project.api("POST", "corrections/strike", json=strike).is_success
    permutive(project, by_digest(user_id=OTHER_USER))
    assert project.person(email="ana@example.com")["event_count"] == 1


def test_addresses_and_digests_that_reach_two_workers_at_once_meet(workers, project):
    def send(client, number):
        email = f"p{number // 2}@example.com"
        digest = hashlib.sha256(email.encode()).hexdigest()
        return privy(client, email=email) if number % 2 else permutive(client, by_digest(digest))

    at_once(workers, project, send)
    assert [each["event_count"] for each in project.people()] == [2] * 10


def test_a_backend_does_not_move_its_person(project):
    permutive(project, permutive_event(geo="$ip_geo_info"), headers=IN_LISBON)
    elsewhere = {"X-Forwarded-For": "198.51.100.5"}
    sent = permutive_event(geo="$ip_geo_info")
    reply = permutive(project, sent, secret=True, headers=elsewhere, sdkp="false")
    assert reply.json()["properties"]["geo"]["country"] == "Japan"
    assert project.person()["geo_info"] == LISBON._asdict()
