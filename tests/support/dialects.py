"""Requests in the words of the APIs other than Outlit's. Each gives the reply as it is."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from collector import times
from collector.store.access import keys

USER = "2008c38f-dece-4570-976d-87593ed001c3"
OTHER_USER = "7b0e4a52-3c1d-4f6e-9a8b-0c1d2e3f4a5b"
NOON = "2026-01-01T12:00:00Z"


def permutive(project, body, route="events", *, secret=False, headers=None, **params):
    key = project.secret_key if secret else project.public_key
    headers = {"X-API-Key": key, **(headers or {})}
    return project.http.post(f"/v2.0/{route}", json=body, params=params, headers=headers)


def permutive_event(name="Pageview", **properties):
    return {"name": name, "user_id": USER, "properties": properties}


def privy(project, key=None, **fields):
    body = {"email": "ana@example.com", "event_type": "quiz_finished", **fields}
    return project.http.post("/privy/v1/events", json=body, headers=_keyed(project, key))


def aira(project, *events):
    headers = {"X-API-KEY": project.secret_key}
    return project.http.post("/v1/events/ingest", json={"events": events}, headers=headers)


def aira_event(key="k1", value=1, **fields):
    return {
        "idempotencyKey": key,
        "eventName": "api_request",
        "customerExternalId": "c1",
        "properties": {"value": value},
        "occurredAt": NOON,
        **fields,
    }


def layers(project, *events, key=None, **fields):
    body = {"projectId": project.id, "sdkAppId": "app_1", "events": events, **fields}
    return project.http.post("/layers/v1/events", json=body, headers=_keyed(project, key))


def layers_event(**fields):
    return {"name": "sign_up", "occurredAt": NOON, "appUserId": "u1", **fields}


def segment(project, *messages, route="batch", secret=True, headers=None, **fields):
    auth = project.secret_key if secret else project.public_key, ""
    body = {"batch": messages, **fields}
    return project.http.post(f"/v1/{route}", json=body, auth=auth, headers=headers)


def segment_message(**fields):
    return {"type": "track", "event": "Paid", "userId": "u1", **fields}


def _keyed(project, key):
    return project.bearer | ({"Idempotency-Key": key} if key else {})


def with_scopes(installation, project, *scopes):
    """The project, seen through a new secret key."""
    stored = installation.stored(project)
    _, key = installation.database.write(
        lambda db: keys.add_secret(db, stored, times.now(), scopes)
    )
    return replace(project, secret_key=key)


def erase(project, **filters):
    reply = project.api("DELETE", f"people/{project.person(**filters)['id']}")
    assert reply.is_success, reply.text


def at_once(workers, project, send, count=20):
    """Calls `send(project, number)` from many threads, which take turns among the workers."""
    together = threading.Barrier(count)

    def run(number):
        client = replace(project, http=workers[number % len(workers)].new_browser())
        together.wait(30)
        return send(client, number)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))
