"""Keys, signatures, strict projects and origins."""

import hmac
import json
import re

import pytest

from tests.support.client import event
from tests.support.dialects import USER, permutive
from tests.support.processes import eventually

ANA = "ana@example.com"
PLACE_IN_PATH = re.compile(r"<(?:any\('?(?P<choice>[\w.]+).*?:|\w+:)?(?P<name>\w+)>")
SEGMENT_CALLS = "batch", "track", "identify", "page", "screen", "group", "alias"
# They take events, or hold nothing of any project.
OPEN_ROUTES = {
    "POST /api/i/v1/<public_key>/events",
    *(f"POST /v2.0/{path}" for path in ("events", "batch/events", "identify", "users")),
    *(f"POST /v1/{path}" for name in SEGMENT_CALLS for path in (name, name[0])),
    "POST /v1/import",
    "POST /hooks/<source_id>",
    "GET /v1/projects/<public_key>/settings",
    *(f"GET /{path}" for path in ("collector.js", "collector.d.ts", "static/<name>")),
    *(f"GET /{path}" for path in ("healthz", "metrics", "openapi.json")),
    *(f"{method} /admin/login" for method in ("GET", "POST")),
}


@pytest.fixture
def strict(on_sqlite):
    return on_sqlite.new_project(strict=True)


@pytest.fixture
def sign(on_sqlite, strict):
    secret = on_sqlite.cli("project", "signing-secret", "--project", strict.id).output.strip()
    return lambda *values: hmac.new(
        secret.encode(), "\n".join(values).encode(), "sha256"
    ).hexdigest()


def test_a_strict_project_ignores_unsigned_names(strict):
    strict.browser(
        "v", event("identify", email=ANA, userId="u"), event(), userIdentity={"email": ANA}
    )
    person = strict.person()
    assert (person["email"], person["user_id"], person["event_count"]) == (None, None, 2)
    assert ANA not in json.dumps(strict.events())


def test_a_strict_project_refuses_unverified_billing_and_server_events(strict):
    bill = event("billing", status="paid", customerId="c")
    assert strict.post(bill, visitorId="v").status_code == 207
    assert strict.post(event(userId="u"), source="server").status_code == 207
    assert [kept["reason"] for kept in strict.rejections()] == ["unverified"] * 2
    strict.backend(bill, event(userId="u"))


def test_a_signature_vouches_for_its_values_and_nothing_else(strict, sign):
    user = {"userId": "u", "email": ANA, "signature": sign("u", ANA, "c")}
    strict.backend(event("identify", userId="u", traits={"plan": "free"}))
    strict.browser(
        "v",
        event("identify", **user, customerId="c", traits={"plan": "pro"}),
        event(),
        userIdentity=user,
        customerIdentity={"customerId": "c"},
    )
    person = strict.person()
    assert (person["email"], person["event_count"], person["traits"]) == (ANA, 3, {"plan": "free"})
    verified = {held["kind"]: held["claims"][0]["verified"] for held in person["evidence"][1:]}
    assert verified == {"email": True, "visitor": False}


@pytest.mark.parametrize(
    "forged",
    [
        event("identify", userId="other", email=ANA),
        event("identify", userId="u", email="bo@example.com"),
        event("identify", userId="u", email=ANA, customerId="c"),
        event("identify", userId="u", email=ANA, signature="é"),
        event("calendar", provider="unknown", userId="u", email=ANA, inviteeEmail="bo@example.com"),
    ],
)
def test_a_signature_does_not_stretch(strict, sign, forged):
    strict.browser("v", {"signature": sign("u", ANA, ""), **forged})
    assert strict.person()["identifiers"] == [{"kind": "visitor", "value": "v"}]


@pytest.mark.parametrize(
    ("origin", "status"),
    [
        ("https://example.com", 200),
        ("https://app.example.org", 200),
        (None, 200),
        ("http://example.com", 403),
        ("https://example.com.example.net", 403),
        ("https://notexample.org", 403),
        ("null", 403),
    ],
)
def test_allowed_origins(on_sqlite, origin, status):
    project = on_sqlite.new_project()
    origins = "allowed_origins=HTTPS://Example.com:443/, https://*.example.org"
    assert on_sqlite.cli("project", "set", origins, "--project", project.id).exit_code == 0
    reply = project.post(event(), visitorId="v", headers={"Origin": origin} if origin else {})
    assert reply.status_code == status


@pytest.mark.parametrize(
    ("scope", "statuses"),
    [("events_write", [200, 403, 403]), ("read", [403, 200, 403]), ("manage", [403, 403, 200])],
)
def test_a_key_does_only_what_its_scope_allows(on_sqlite, scope, statuses):
    project = on_sqlite.new_project()
    added = on_sqlite.cli("key", "add", "--scope", scope, "--json", "--project", project.id)
    project.secret_key = json.loads(added.output)["key"]
    replies = (
        project.post(event(), visitorId="v", headers=project.bearer),
        project.api("GET", "events"),
        project.api("PATCH", "project/settings", json={}),
    )
    assert [reply.status_code for reply in replies] == statuses
    assert project.secret_key not in repr(on_sqlite.rows(project))


def test_a_public_key_reads_nothing(on_sqlite):
    project = on_sqlite.new_project()
    project.backend(event("identify", email=ANA, userId="u-ana", customerId="acme-ana"))
    permutive(project, {"user_id": USER, "aliases": [{"tag": "email", "id": ANA}]}, "identify")
    key, person = project.public_key, project.person(user_id="u-ana")
    known = {"project_id": project.id, "public_key": key, "user_id": USER}
    known |= {"person_id": person["id"], "event_id": project.events()[0]["id"]}
    headers = {"Authorization": f"Bearer {key}", "X-API-Key": key}

    browser, answered = on_sqlite.new_browser(), set()
    for rule in on_sqlite.app.url_map.iter_rules():
        path = PLACE_IN_PATH.sub(lambda m: m["choice"] or known.get(m["name"], "1"), rule.rule)
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            reply = browser.request(method, path, headers=headers, params={"k": key}, json={})
            assert not any(each in reply.text for each in (ANA, "u-ana", "acme-ana")), rule
            to_login = reply.headers.get("Location", "").startswith("/admin/login")
            if reply.status_code not in (401, 403) and not to_login:
                answered.add(f"{method} " + PLACE_IN_PATH.sub(r"<\g<name>>", rule.rule))
    assert answered == OPEN_ROUTES


def test_a_revoked_key_stops_working_in_a_running_server(server):
    project = server.new_project()
    project.backend(event(userId="u"))
    server.cli("key", "revoke", project.secret_key, "--project", project.id)
    eventually(lambda: project.api("GET", "events").status_code == 401)
    listed = json.loads(server.cli("key", "list", "--json", "--project", project.id))
    assert [bool(key["revoked_at"]) for key in listed] == [False, True]


def test_no_key_reaches_into_another_project(installation, project):
    other, shared = installation.new_project(), event(userId="u", customerId="c")
    project.backend(shared, event(userId="u2"))
    ids = [person["id"] for person in project.people()]
    correction = project.api("POST", "corrections/join", json={"people": ids}).json()["id"]
    before = installation.rows(project)

    for what in "events", "people", "accounts", "corrections":
        assert other.all(what) == []
    for method, path in [
        ("GET", f"events/{shared['uuid']}"),
        ("GET", f"people/{ids[0]}"),
        ("GET", "accounts/c"),
        ("DELETE", f"people/{ids[0]}"),
        ("DELETE", f"corrections/{correction}"),
    ]:
        assert other.api(method, path).status_code == 404
    assert other.api("POST", "corrections/join", json={"people": ids}).status_code == 404
    other.backend(shared)
    assert other.person()["id"] not in ids
    assert installation.rows(project) == before
