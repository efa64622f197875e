"""Plants a secret in random shapes and places, and searches all that a real server wrote."""

import html
import json
import subprocess
import sys
from urllib.parse import quote, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.client import event

# Letters that no encoding changes, so that the search finds the secret however it is spelled.
CORE = "plumquince"
secrets = st.sampled_from([f"{CORE}42", f"7{CORE}!", f"p4ss/{CORE}#1", f"a1@{CORE}", f"é9{CORE}"])
names = st.sampled_from(["password", "user[Password]", "newPassword", "API_KEY", "client-secret"])

SHAPES = [
    lambda name, secret: {"user": "ana", name: secret},
    lambda name, secret: [["user", "ana"], [name, secret]],
    lambda name, secret: ["user", "ana", name, secret],
    lambda name, secret: [{"name": "user", "value": "ana"}, {"name": name, "value": secret}],
    lambda name, secret: {"value": secret, "label": name},
    lambda name, secret: {"answer": [secret], "field": {"id": name}},
    lambda name, secret: urlencode({"user": "ana", name: secret, "plan": "pro"}),
    lambda name, secret: f"host=db {name}={secret}",
    lambda name, secret: f"user: ana\n{name}: {secret}",
    lambda name, secret: f"myapp://open?{urlencode({name: secret})}",
    lambda _, secret: f"/reset?token={quote(secret, safe='')}",
    lambda _, secret: f"postgres://app:{secret}@db/prod",
    lambda _, secret: f"amqps://:{quote(secret, safe='')}@queue:5671",
]


def as_text(value):
    return value if isinstance(value, str) else json.dumps(value)


WRAPPERS = [
    lambda value: {"plan": "pro", "inner": value},
    lambda value: [1, value],
    lambda value: {as_text(value): "as a key"},
    json.dumps,
    lambda value: json.dumps(value, indent=1).replace("/", "\\/"),
    lambda value: f"it failed with {value!r} again",
    lambda value: quote(as_text(value), safe=""),
    lambda value: urlencode({"a": 1, "state": as_text(value)}),
    lambda value: "https://example.com/go?next=" + quote(as_text(value), safe=""),
    lambda value: html.escape(as_text(value)),
]


@st.composite
def planted(draw):
    value = draw(st.sampled_from(SHAPES))(draw(names), draw(secrets))
    for wrap in draw(st.lists(st.sampled_from(WRAPPERS), max_size=3)):
        value = wrap(value)
    return value


def everywhere(value):
    text = as_text(value)
    short = text if len(text) <= 256 else "long"
    link = "https://example.com/?" + urlencode({"from": text})
    return [
        event("form", formId=short, formFields={"a": value}),
        event("custom", eventName=short, properties={"a": value}),
        event("identify", userId="u", traits={"a": value}, customerTraits={"a": value}),
        event("calendar", provider="cal.com", eventType=short),
        event(url=link, referrer=link, title=text, utm={"content": text}),
    ]


def assert_nowhere(server):
    files = [file for file in server.data.rglob("*") if file.is_file()]
    assert any(b"example.com" in file.read_bytes() for file in files)
    assert [file.name for file in files if CORE.encode() in file.read_bytes()] == []
    assert CORE not in server.output


def test_a_secret_of_any_shape_reaches_no_file(start_server):
    server = start_server()
    project = server.new_project()

    @settings(max_examples=200)
    @given(planted())
    def send(value):
        events = everywhere(value)
        refused = {"type": "unknown", "a": value}
        assert project.post(*events, refused, visitorId="v").json()["processed"] == len(events)
        project.http.post(project.ingest_path, content=json.dumps({"events": [value]})[:-1])
        # Read back first, so that a failure shrinks to its cause.
        assert CORE not in str(project.get("events", limit=len(events)))
        assert CORE not in str(project.get("rejections", limit=2))

    send()
    assert_nowhere(server)


def test_ids_notes_and_a_backends_copy_of_its_page_hold_no_secret(start_server):
    server = start_server()
    project = server.new_project()
    link, jwt = f"https://example.com/reset?token={CORE}", f"eyJhbGciOiJub25lIn0.e30.{CORE}"
    project.browser("v", event("identify", email=f"p@${{{CORE}}}!", userId="{{user.id}}"))
    project.browser("v", event("identify", userId=jwt, customerId=link), sessionId=link)
    assert project.post(event(), visitorId=link).status_code == 207
    assert project.post(event("identify", email=f"p@${{{CORE}}}!")).status_code == 207
    project.backend(event("form", userId="u", formId=link, formFields={}))
    page = {"url": link, "referrer": link, "title": link, "search": f"?token={CORE}"}
    sent = {"user_id": "0b9f5a0e-3c1d-4e7a-9b52-6d8e1f2a3c4b", "name": "Pageview"}
    sent["properties"] = {"client": page, "own": "a=1&token=kept"}
    reply = project.http.post("/v2.0/events", json=sent, headers={"X-API-Key": project.secret_key})
    assert reply.is_success, reply.text

    template, ids, _, permutive = project.events()
    assert template["notes"] == [
        'ignored placeholder user_id: "{{user.id}}"',
        'ignored placeholder email: "[redacted]"',
    ]
    assert "dropped user_id: it holds a secret" in ids["notes"]
    assert (ids["visitor_id"], len(ids["session_id"])) == ("v", 32)
    assert permutive["properties"]["client"]["url"] == permutive["url"]
    assert permutive["properties"]["own"] == "a=1&token=kept"
    assert_nowhere(server)


@pytest.mark.parametrize("quoted", [f"postgres://app:{CORE}@db", {"password": CORE}])
def test_an_error_that_quotes_a_secret_is_logged_without_it(quoted):
    program = (
        "import logging, sys; from collector import logs; logs.configure()\n"
        "try: float(sys.argv[1])\n"
        "except ValueError: logging.exception('It failed.')"
    )
    command = [sys.executable, "-c", program, as_text(quoted)]
    log = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    assert "ERROR It failed.\nTraceback" in log
    assert "ValueError: could not convert" in log
    assert CORE not in log
