"""The server's short way to the snippet's route must answer as Flask's does."""

import gzip
import json

import httpx
import pytest

from collector.dialects.outlit import express, route
from collector.ingest.admission import Sender
from tests.support.client import event

ORIGIN = {"Origin": "https://www.example.com"}
BATCH = json.dumps({"visitorId": "v1", "events": [event()]}).encode()


def both_replies(installation, method, path, **request):
    replies = []
    for app in installation.app, express.in_front_of(installation.app):
        with httpx.Client(transport=httpx.WSGITransport(app), base_url="http://127.0.0.1") as http:
            reply = http.request(method, path, **request)
        replies.append((reply.status_code, sorted(reply.headers.multi_items()), reply.content))
    return replies


@pytest.mark.parametrize(
    ("method", "key", "headers", "body", "status"),
    [
        ("POST", None, ORIGIN, BATCH, 200),
        ("POST", None, {}, gzip.compress(BATCH, mtime=0), 200),
        ("POST", None, ORIGIN, b'{"visitorId": "v1", "events": [7]}', 207),
        ("POST", None, {"Content-Type": "text/plain; charset=latin-1"}, b"{\xe9", 400),
        ("POST", None, {"Origin": "https://other.example"}, BATCH, 403),
        ("POST", None, {"Authorization": "Bearer sk_wrong"}, BATCH, 403),
        ("POST", "pk_unknown", ORIGIN, BATCH, 403),
        ("POST", "pk_é", ORIGIN, BATCH, 403),
        ("OPTIONS", None, ORIGIN | {"Access-Control-Request-Method": "POST"}, b"", 200),
        ("GET", None, ORIGIN, b"", 405),
    ],
    ids=lambda value: value if isinstance(value, int | str) else "",
)
def test_the_replies_are_the_same(installation, method, key, headers, body, status):
    project = installation.new_project(allowed_origins=[ORIGIN["Origin"]])
    path = f"/api/i/v1/{key or project.public_key}/events"
    usual, short = both_replies(installation, method, path, headers=headers, content=body)
    assert usual == short
    assert short[0] == status
    assert installation.services.admission.rooms[Sender.PUBLIC].requests == 0


def test_a_fault_is_logged_and_answered_the_same(installation, project, monkeypatch, caplog):
    monkeypatch.setattr(route, "Translator", None)
    usual, short = both_replies(
        installation, "POST", project.ingest_path, headers=ORIGIN, content=BATCH
    )
    assert usual == short
    assert short[0] == 500
    assert caplog.text.count("Traceback") == 2
    assert installation.services.admission.rooms[Sender.PUBLIC].requests == 0
