"""Makes the demo's project, and hands its requests to the application. No socket is opened."""

from collections.abc import Callable, Sequence
from itertools import count

from flask import Flask
from sqlalchemy import Connection

from collector.demo import cast
from collector.demo.traffic import Request
from collector.errors import StoreUnavailableError
from collector.event import JsonObject
from collector.ids import new_id
from collector.store.access import projects
from collector.store.access.projects import NewProject
from collector.store.flows import cohorts
from collector.store.flows.cohorts import Cohort

_COHORTS: dict[str, list[JsonObject]] = {
    "Large companies that looked at pricing": [
        {"property": "account.traits.employees", "op": "gte", "value": 200},
        {"did": {"type": "pageview", "path": "/pricing"}, "within_days": 30},
    ],
    "Paying, and quiet for two weeks": [
        {"property": "account.billing_status", "op": "equals", "value": "paid"},
        {"did": {}, "at_most": 0, "within_days": 14},
    ],
}


def create_project(db: Connection, now: int) -> NewProject:
    taken = {project.name for project in projects.list_projects(db)}
    names = ("Demo" if number == 1 else f"Demo {number}" for number in count(1))
    made = projects.create(db, next(name for name in names if name not in taken), now)
    for name, who in _COHORTS.items():
        cohorts.save(db, made.project, Cohort(f"coh_{new_id(now)}", name, who, now))
    # With the usual 30 days, nobody would turn inactive within one month.
    rules = {"activation_event": cast.ACTIVATION_EVENT, "inactive_days": 14}
    return made._replace(project=projects.change_settings(db, made.project, rules))


def send(
    app: Flask, made: NewProject, requests: Sequence[Request], progress: Callable[[int, int], None]
) -> None:
    client = app.test_client(use_cookies=False)
    paths = {
        "outlit": f"/api/i/v1/{made.public_key}/events",
        "aira": "/v1/events/ingest",
        "permutive": f"/v2.0/events?k={made.public_key}",
    }
    backend = {"Authorization": f"Bearer {made.secret_key}", "X-API-Key": made.secret_key}
    for done, (_, api, body, browser) in enumerate(requests, 1):
        reply = client.post(
            paths[api],
            json=body,
            headers={"User-Agent": browser.user_agent} if browser else backend,
            environ_base={"REMOTE_ADDR": browser.address} if browser else {},
        )
        if reply.status_code >= 500:
            raise StoreUnavailableError("the demo's events could not be stored")
        progress(done, len(requests))
