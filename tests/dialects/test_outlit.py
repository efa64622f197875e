"""Outlit's API: the spec, what its SDKs really send, and input that broke other collectors."""

import gzip
import json

import pytest

from collector import times
from collector.times import DAY, HOUR, MINUTE, to_iso
from tests.support.client import CHROME, event
from tests.support.geo import EXAMPLE_NET, LISBON, OSAKA

AT = 1_790_000_000_000


@pytest.fixture
def site(on_sqlite):
    return on_sqlite.new_project()


def post_text(project, events, visitor="v", **headers):
    body = f'{{"visitorId":"{visitor}","events":[{events}]}}'
    return project.http.post(project.ingest_path, content=body, headers=headers)


def test_an_event_reads_back_in_the_documented_shape(project):
    sent = event(
        "form",
        "/contact?utm_source=news&token=t0p",
        timestamp=AT,
        referrer="https://www.google.com/",
        formId="contact",
        formFields={"email": "ana@example.com", "password": "plum-42"},
    ) | {"path": "/contact"}
    project.browser("v", sent, sessionId="s", headers={"X-Forwarded-For": "203.0.113.7"})

    (stored,) = project.events()
    expected = {
        "id": sent["uuid"],
        "api": "outlit",
        "source": "client",
        "verified": False,
        "type": "form",
        "name": "contact",
        "occurred_at": "2026-09-21T14:13:20.000Z",
        "person_id": project.person(visitor_id="v")["id"],
        "account_id": None,
        "visitor_id": "v",
        "session_id": "s",
        "path": "/contact",
        "title": None,
        "utm": {"source": "news"},
        "properties": {"formFields": {"email": "ana@example.com"}},
        "geo_info": LISBON._asdict(),
        "isp_info": EXAMPLE_NET._asdict(),
        "client": {"browser": "Chrome", "os": "Windows", "device": "desktop", "bot": False},
        "ip": None,
    }
    assert {name: stored[name] for name in expected} == expected
    assert "stripped field: password" in stored["notes"]
    assert "t0p" not in stored["url"]


@pytest.mark.parametrize(
    ("sent", "name", "properties"),
    [
        (event("pageview", title="Home"), None, {}),
        (event("custom", eventName="paid", properties={"a": [1]}), "paid", {"a": [1]}),
        (event("form", formId={}, formFields={"id": "7"}), None, {"formFields": {"id": "7"}}),
        (event("identify", userId=42, traits={"a": 1}), None, {"userId": "42", "traits": {"a": 1}}),
        (
            event("engagement", activeTimeMs=4, totalTimeMs=6, sessionId="s"),
            None,
            {"activeTimeMs": 4, "totalTimeMs": 6},
        ),
        (
            event("calendar", provider="cal.com", endTime="soon", duration=None),
            None,
            {"provider": "cal.com", "endTime": "soon", "duration": None},
        ),
        (event("stage", stage="activated", properties={"a": 1}), "activated", {"a": 1}),
        (event("stage", stage="paid"), "paid", {}),
        (event("billing", status="paid", domain="example.com"), "paid", {}),
    ],
)
def test_each_type(site, sent, name, properties):
    assert site.post(sent, visitorId="v").json() == {"success": True, "processed": 1}
    (stored,) = site.events()
    assert (stored["type"], stored["name"], stored["properties"]) == (
        sent["type"],
        name,
        properties,
    )


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (None, "JSON object"),
        ({"type": ["pageview"]}, "Invalid event type"),
        ({"type": "pageview", "path": "/"}, "url: Missing"),
        (event("custom"), "eventName: Missing"),
        (event("custom", eventName="x" * 257), "eventName: Length"),
        (event("custom", eventName="x", properties=[]), "properties: Not a valid"),
        (
            event("custom", eventName="x", properties=json.loads('{"a":' * 33 + "1" + "}" * 33)),
            "32",
        ),
        (event("identify"), "email or a userId"),
        (event("identify", userId="u" * 257), "longer than 256"),
        (event("identify", userId=True), "userId: Not a valid"),
        (event("engagement", activeTimeMs=True, totalTimeMs=1, sessionId="s"), "activeTimeMs"),
        (event("engagement", activeTimeMs=-1, totalTimeMs=1, sessionId="s"), "activeTimeMs"),
        (event("engagement", activeTimeMs=1, totalTimeMs=1), "sessionId"),
        (event("calendar", provider="other"), "provider: Must be one of"),
        (event("stage", stage="discovered"), "stage: Must be one of"),
        (event("billing", status="paid"), "customerId"),
    ],
)
def test_a_bad_event_costs_only_itself(site, bad, cause):
    reply = site.post(event(path="/a"), bad, event(path="/b"), visitorId="v")

    assert reply.status_code == 207
    (problem,) = reply.json()["errors"]
    assert reply.json() == {"success": False, "processed": 2, "errors": [problem]}
    assert problem["index"] == 1
    assert cause in problem["message"]
    assert [stored["path"] for stored in site.events()] == ["/a", "/b"]
    assert [kept["message"] for kept in site.rejections()] == [problem["message"]]


def test_a_batch_of_only_bad_events_is_no_4xx(site):
    reply = site.post(event("custom", eventName="x"), source="server")
    assert (reply.status_code, reply.json()["processed"]) == (207, 0)
    assert site.rejections()[0]["reason"] == "no_identity"


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        (b"", 400, "unreadable_body"),
        (b'{"events":[', 400, "unreadable_body"),
        (b"[" * 2000, 400, "unreadable_body"),
        (b"[]", 400, "invalid_request"),
        (b"{}", 400, "invalid_request"),
        (b'{"events":[],"source":"robot"}', 400, "invalid_request"),
        (b'{"events":[' + b"{}," * 10_000 + b"{}]}", 413, "body_too_large"),
        (gzip.compress(b" " * (8 * 1024 * 1024 + 1), mtime=0), 413, "body_too_large"),
    ],
    ids=range(8),
)
def test_a_bad_request_is_answered_with_cors_and_kept(site, body, status, reason):
    reply = site.http.post(site.ingest_path, content=body, headers={"Origin": "https://a.example"})

    assert reply.status_code == status
    assert reply.headers["Access-Control-Allow-Origin"] == "https://a.example"
    assert reply.json()["errors"][0]["index"] == -1
    (kept,) = site.rejections()
    assert kept["reason"] == reason
    assert len(json.dumps(kept["payload"], separators=(",", ":"))) <= 16_384


def test_only_the_projects_own_keys_work(site, on_sqlite):
    other = on_sqlite.new_project()
    for path_key, headers in (
        ("pk_none", {}),
        (site.secret_key, {}),
        (site.public_key, other.bearer),
    ):
        reply = site.http.post(f"/api/i/v1/{path_key}/events", json={"events": []}, headers=headers)
        assert reply.status_code == 403
        assert reply.json() == {
            "success": False,
            "processed": 0,
            "errors": [{"index": -1, "message": "Invalid or inactive tracking configuration"}],
        }


def test_a_credentialed_preflight_passes(site):
    asked = {
        "Origin": "https://a.example",
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "content-type",
    }
    headers = site.http.options(site.ingest_path, headers=asked).headers
    assert headers["Access-Control-Allow-Origin"] == "https://a.example"
    assert headers["Access-Control-Allow-Credentials"] == "true"
    assert headers["Access-Control-Allow-Headers"] == "content-type"


@pytest.mark.parametrize(
    ("encode", "content_type"),
    [
        (str.encode, "text/plain"),
        (str.encode, "application/x-www-form-urlencoded"),
        (lambda text: text.encode("utf-8-sig"), "application/json"),
        (lambda text: text.encode("utf-16"), "application/json"),
        (lambda text: text.encode("cp1252"), "application/json; charset=windows-1252"),
        (lambda text: text.replace("\n", "\r\n").encode(), "application/json"),
        (lambda text: gzip.compress(text.encode()), "application/json"),
    ],
)
def test_bodies_as_people_send_them(site, encode, content_type):
    batch = {"visitorId": "v", "events": [event(title="Café – 5 €")]}
    body = encode(json.dumps(batch, indent=1, ensure_ascii=False))
    site.http.post(site.ingest_path, content=body, headers={"Content-Type": content_type})
    assert [stored["title"] for stored in site.events()] == ["Café – 5 €"]


def test_only_an_id_makes_a_duplicate(project):
    once, unnamed = event(timestamp=AT), event(timestamp=AT) | {"uuid": None}
    own_scheme, broken = event(uuid="order-7"), event(uuid="undefined")
    for _ in range(2):
        project.browser(
            "v", once, once | {"uuid": once["uuid"].upper()}, unnamed, own_scheme, broken
        )
    assert len(project.events()) == 6
    assert project.person(visitor_id="v")["event_count"] == 6


def test_a_refused_copy_is_scrubbed(site):
    bad = event("form", "/?token=t0p", formFields={"user[Pass_Word]": "plum-42"}, title=7)
    site.post(bad, visitorId="v", userIdentity={"email": "P@ssw0rd.x1"})
    (kept,) = site.rejections()
    assert kept["payload"]["events"][0]["type"] == "form"
    assert not any(secret in json.dumps(kept) for secret in ("t0p", "plum-42", "P@ssw0rd"))


def test_a_password_sent_as_email_is_stored_nowhere(installation, project):
    project.browser(
        "v",
        event("identify", email="P@ssw0rd.x1", url="server://P@ssw0rd.x1"),
        event("calendar", provider="unknown", inviteeEmail="P@ssw0rd.x1"),
        userIdentity={"email": "P@ssw0rd.x1"},
    )
    assert project.person(visitor_id="v")["email"] is None
    assert "ssw0rd" not in repr([tuple(map(tuple, r)) for r in installation.rows(project).values()])


def test_older_spellings(site):
    old = {"__email": "ana@example.com", "__userId": None, "__fingerprint": "f", "n": 1}
    site.backend(
        event("custom", eventName="x", properties=old) | {"path": ""},
        event("identify", email="ana@example.com", traits={"a": 1, "customer": {"plan": "team"}})
        | {"customerDomain": "Example.com"},
    )
    first = site.events()[0]
    assert (first["properties"], first["path"], first["visitor_id"]) == ({"n": 1}, "/", "f")
    assert site.person(visitor_id="f")["traits"] == {"a": 1}
    assert site.get("accounts/example.com")["traits"] == {"plan": "team"}


def test_the_batch_identity_starts_after_the_last_other_person(site):
    site.browser(
        "w",
        event(path="/cy", timestamp=AT),
        event("identify", userId="cy", timestamp=AT + 1),
        event("identify", userId="di", timestamp=AT + 3),
        event(path="/di", timestamp=AT + 4),
        userIdentity={"userId": "di", "traits": {"plan": "pro"}},
        customerIdentity={"customerId": "c1", "customerTraits": {"seats": 5}},
    )
    cy, di = site.person(user_id="cy"), site.person(user_id="di")
    assert (cy["event_count"], cy["traits"], cy["account_ids"]) == (2, {}, [])
    assert (di["event_count"], di["traits"], di["account_ids"]) == (2, {"plan": "pro"}, ["c1"])
    assert site.get("accounts/c1")["traits"] == {"seats": 5}


def test_a_backend_is_located_only_by_the_address_it_states(site):
    headers = {"X-Forwarded-For": "203.0.113.7", "User-Agent": "python-requests/2.32"}
    events = event(userId="u"), event(userId="u", ip="198.51.100.20")
    site.post(*events, source="integration", headers=headers)
    unstated, stated = site.events()
    assert (unstated["geo_info"], unstated["client"]) == (None, None)
    assert stated["geo_info"] == OSAKA._asdict()


def test_the_address_is_kept_only_on_request_and_can_be_ignored(site):
    def send(address):
        return site.post(event(), visitorId="v", headers={"X-Forwarded-For": address})

    send("203.0.113.7:50412")
    site.configure(keep_addresses=True, ignored_addresses=["198.51.100.0/24"])
    send("[2001:db8::7]:50412")
    send("192.0.2.1, unknown")
    assert send("198.51.100.20").status_code == 207
    assert [stored["ip"] for stored in site.events()] == [None, "2001:db8::7", None]
    assert site.rejections()[0]["reason"] == "ignored_address"


def test_a_forwarded_address_from_a_stranger_is_not_believed(site, on_sqlite):
    batch = {"visitorId": "v", "events": [event()]}
    stranger = on_sqlite.new_browser("198.51.100.20")
    stranger.post(site.ingest_path, json=batch, headers={"X-Forwarded-For": "203.0.113.7"})
    assert site.events()[0]["geo_info"] == OSAKA._asdict()


def test_what_a_database_refuses_is_replaced(project):
    common = '"url":"https://www.example.com/?utm_source=a%00b","path":"/"'
    reply = post_text(
        project,
        rf'{{"type":"identify",{common},"userId":"u\u0000",'
        r'"traits":{"name":"Ana\u0000Ruiz","k\u0000":1}},'
        rf'{{"type":"pageview",{common},"title":"Sale \ud83c"}},'
        rf'{{"type":"custom",{common},"eventName":"x",'
        rf'"properties":{{"a":NaN,"b":-Infinity,"c":1e999,"d":2,"e":{2**80}}}}}',
    )
    assert reply.status_code == 200
    _, view, custom = project.events()
    assert project.person(user_id="u\0")["traits"] == {"name": "Ana\ufffdRuiz", "k\ufffd": 1}
    assert (view["title"], view["utm"]) == ("Sale \ufffd", {"source": "a\ufffdb"})
    assert custom["properties"] == {"a": None, "b": None, "c": None, "d": 2, "e": 2**80}
    assert project.api("GET", "export", params={"format": "csv"}).text.count("\r\n") == 4


def test_long_text_is_cut_and_the_longest_ids_fit(project):
    long = event(path="/" + "é" * 3000 + "?q=" + "xyz" * 3000, utm={"campaign": "é" * 5000})
    wide = "".join(chr(0x20000 + n * 97) for n in range(256))
    claim = event("identify", userId=wide, customerId=wide, traits={wide: 1, wide + "x": 2})
    project.browser(wide, event(), long, claim)
    _, stored, _ = project.events()
    assert set(stored["utm"]["campaign"]) == {"é"}
    assert len(stored["utm"]["campaign"]) < 5000
    assert len(stored["url"]) < 9000
    assert stored["notes"]
    assert project.person(user_id=wide)["traits"] == {wide: 1}


def test_seconds_are_read_as_seconds(site):
    site.browser("v", event(timestamp=AT // 1000), event(timestamp=AT))
    assert [(e["occurred_at"], bool(e["notes"])) for e in site.events()] == [
        (to_iso(AT), True),
        (to_iso(AT), False),
    ]


def test_a_senseless_time_becomes_the_arrival(project):
    stated = times.now() + 400 * DAY, 1e18, -1, True, "soon"
    project.browser("v", *(event(timestamp=each) for each in stated))
    assert [(e["occurred_at"] == e["received_at"], len(e["notes"])) for e in project.events()] == [
        (True, 1)
    ] * 5
    project.browser("v", event(timestamp=times.now() + 2 * MINUTE))
    assert project.person(visitor_id="v")["last_seen"] <= to_iso(times.now())


@pytest.mark.parametrize("slow_by", [0, 3 * HOUR])
def test_a_held_up_request_keeps_its_place(site, slow_by):
    now = times.now()
    a, b = now - 40_000 - slow_by, now - 38_000 - slow_by
    site.browser("v", event(path="/b", timestamp=b), sentAt=now - slow_by)
    site.browser("v", event(path="/a", timestamp=a), sentAt=a)
    assert [(e["path"], e["occurred_at"]) for e in site.events()] == [
        ("/a", to_iso(now - 40_000)),
        ("/b", to_iso(now - 38_000)),
    ]


def test_engagement_is_capped(site):
    site.browser("v", event("engagement", activeTimeMs=AT, totalTimeMs=5000), sessionId="s")
    assert site.person(visitor_id="v")["active_ms"] == 5000


def test_a_public_key_is_limited_by_address(new_installation):
    limited = new_installation()
    limited.services.event_rate.rate, limited.services.event_rate.burst = 0.01, 3
    site = limited.new_project()

    def send(address, **headers):
        headers |= {"X-Forwarded-For": address, "User-Agent": CHROME}
        return site.post(event(), event(), visitorId="v", headers=headers)

    assert send("192.0.2.1").status_code == 200
    refused = send("192.0.2.1")
    assert refused.status_code == 429
    assert int(refused.headers["Retry-After"]) > 0
    assert send("192.0.2.2").status_code == 200
    assert send("192.0.2.1", **site.bearer).status_code == 200
    assert site.post(event(title="x" * 5000), visitorId="v").status_code == 429
    assert [kept["reason"] for kept in site.rejections()] == ["rate_limited"] * 2


def test_rate_limits_can_be_lifted(new_installation):
    unlimited = new_installation(rate_limits="off")
    unlimited.services.event_rate.burst = 1
    unlimited.new_project().browser("v", event(), event())


@pytest.mark.parametrize("extra", [{}, {"userId": "undefined"}])
def test_what_lies_between_two_identifies_is_the_first_persons(site, extra):
    ana, ben = {"email": "ana@example.com", **extra}, {"email": "ben@example.com", **extra}
    steps = event(), event("identify", **ana), event(), event("identify", **ben), event()
    timed = (each | {"timestamp": AT + place} for place, each in enumerate(steps))
    site.browser("v", *timed, userIdentity=ben)
    assert [person["event_count"] for person in site.people()] == [2, 3]


@pytest.mark.parametrize("fingerprint", ["0-sorts-first", "z-sorts-last"])
def test_a_fingerprint_that_all_have_links_nobody(site, fingerprint):
    for number in range(52):
        site.browser(f"v{number}", event(), fingerprint=fingerprint)
    assert len(site.people()) == 52


def test_a_billing_event_takes_nothing_of_the_person(site):
    bill = event("billing", status="paid", customerId="c", url="server://ana@example.com")
    site.browser("v", event(), bill, userIdentity={"userId": "u", "traits": {"name": "Ana"}})
    site.browser(
        "v", bill | {"uuid": None}, userIdentity={"userId": "u", "traits": {"name": "Ana"}}
    )
    assert site.person()["traits"] == {"name": "Ana"}
    assert [(e["url"], e["traits"]) for e in site.events(type="billing")] == [
        ("server://", None)
    ] * 2


def test_copies_are_bounded_and_hold_no_address(site):
    bad = event("custom", ip="203.0.113.7")
    site.post(*[bad] * 200, visitorId="v", userIdentity={"traits": {"note": "word " * 800}})
    copies = [json.dumps(kept["payload"]) for kept in site.rejections()]
    assert len(copies) == 200
    assert 100_000 < len("".join(copies)) < 150_000
    assert "203.0.113.7" not in "".join(copies)


def test_a_booking_names_its_invitee_and_nobody_else(one_project):
    booking = {"provider": "calendly", "inviteeName": " Ana Ruiz "}
    one_project.browser("v", event("calendar", inviteeEmail="ana@example.com", **booking))
    one_project.browser("w", event("calendar", **booking))
    assert one_project.person(visitor_id="v")["traits"] == {"name": "Ana Ruiz"}
    assert one_project.person(visitor_id="w")["traits"] == {}
