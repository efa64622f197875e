"""Run on the code of format 1: fills a database, and prints what that release then showed."""

import json
import sys

from collector import times
from collector.housekeeping import Housekeeping
from collector.times import DAY
from tests.support.client import event
from tests.support.dialects import (
    OTHER_USER,
    USER,
    aira,
    aira_event,
    erase,
    layers,
    layers_event,
    permutive,
    privy,
)
from tests.support.flows import create_flow, custom
from tests.support.installation import Installation

NOW = times.now()
LISTS = ("events", "people", "accounts", "rejections", "corrections", "flows")


def ago(days):
    return {"timestamp": NOW - int(days * DAY)}


def ordinary(project):
    """Nothing here comes out differently by today's rules."""
    project.browser("v1", event(**ago(9)), event("identify", email="ana@example.com", **ago(8)))
    project.backend(
        event("identify", userId="ana", email="ana@example.com", traits={"name": "Ana"}, **ago(7))
        | {"customerId": "acme", "customerDomain": "acme.example", "customerTraits": {"seats": 3}},
        event("billing", status="trialing", customerId="acme", stripeCustomerId="cus_1", **ago(7)),
        event("billing", status="paid", stripeCustomerId="cus_1", **ago(2)),
        event("stage", stage="activated", userId="ana", **ago(6)),
        event(userId="lapsed", **ago(50)),
    )
    for day, who in enumerate([{"email": "bo@example.com"}, {"userId": "bo"}, {"userId": "cy"}]):
        project.browser("shared", event("identify", **who, **ago(5 - day)), event(**ago(4.5 - day)))
    project.browser("v2", event("identify", email="di@example.com", userId="null", **ago(3)))
    project.browser("v3", event("identify", email="ed@example.com", **ago(3)))
    project.browser("v4", event("identify", email="gone@example.com", **ago(3)))
    project.post({"type": "nope"}, visitorId="v1")
    aira(project, aira_event(value=1))
    aira(project, aira_event(value=2))
    pair = [project.person(email=f"{name}@example.com")["id"] for name in ("di", "ed")]
    project.api("POST", "corrections/join", json={"people": pair}).raise_for_status()
    claim = {
        "subject": {"kind": "email", "value": "ed@example.com"},
        "identifier": {"kind": "visitor", "value": "v3"},
    }
    project.api("POST", "corrections/strike", json=claim).raise_for_status()
    project.api("DELETE", f"people/{project.person(email='gone@example.com')['id']}")


def purged(project):
    project.configure(retention_days=30)
    project.browser(
        "v",
        event("identify", userId="u", email="u@example.com", traits={"a": 1}, **ago(40))
        | {"customerId": "c", "customerDomain": "c.example", "customerTraits": {"b": 2}},
        event("stage", stage="activated", userId="u", **ago(39)),
        event(**ago(20)),
    )
    project.backend(event("billing", status="paid", customerId="c", **ago(40)))
    billed = {"value": 1, "revenue": 5, "currency": "USD"}
    aira(project, aira_event(properties=billed, occurredAt=times.to_iso(NOW - 40 * DAY)))


def beset(project):
    """What a public key did to format 1, and what its erasure missed."""
    project.backend(event("identify", userId="u1", email="ana@example.com", **ago(2)))
    privy(project, event_type="purchase")
    crowd = (event("identify", userId=f"x{n}", email="ana@example.com") for n in range(50))
    project.post(*crowd, source="server")
    project.backend(event("billing", status="paid", customerId="acme", **ago(1)))
    project.browser("v", event("billing", status="churned", customerId="acme"))
    hers, his = {"tag": "crm", "id": "a"}, {"tag": "crm", "id": "b"}
    for user, aliases in (USER, [hers]), (OTHER_USER, [his]), (OTHER_USER, [his, hers]):
        permutive(project, {"user_id": user, "aliases": aliases}, "identify", secret=user == USER)
    project.backend(event("identify", userId="f", customerId="acme", customerTraits={"who": "Fay"}))
    project.api("DELETE", f"people/{project.person(user_id='f')['id']}")


def spelt(project):
    project.browser("v1", event("identify", email="ana@xn--bcher-kva.example", **ago(2)))
    project.browser("v2", event("identify", email="ana@bücher.example", **ago(1)))
    project.backend(
        event("identify", userId="u", email="bo@xn--bcher-kva.example", traits={"name": "Åsa"})
    )
    project.backend(event(email="gone@xn--bcher-kva.example", **ago(1)))
    layers(project, layers_event(appUserId="p1", identity={"phone": "(646) 555-0142"}))
    layers(project, layers_event(appUserId="p2", identity={"phone": "(646) 555-0143"}))
    erase(project, email="gone@xn--bcher-kva.example")
    erase(project, phone="+6465550143")


def watched(project):
    project.backend(event(userId="known", **ago(1)))
    project.people(stage="signed_up")
    hook = {"type": "webhook", "url": "http://127.0.0.1:9/hook"}
    create_flow(project, hook, {"change": "stage"})


def main(data, url=None):
    installation = Installation(data=data, database_url=url, private_destinations="allow")
    chores, made = Housekeeping(installation.services), {}
    for fill in ordinary, purged, beset, spelt, watched:
        project = installation.new_project(fill.__name__)
        fill(project)
        chores.purge(installation.stored(project))
        chores.update_journeys(installation.stored(project))
        shown = {name: project.all(name) for name in LISTS}
        shown["people"] = [project.get(f"people/{each['id']}") for each in shown["people"]]
        keys = project.id, project.name, project.public_key, project.secret_key
        made[project.name] = {"keys": keys, "shown": shown}
    # The collector stops before it has told of this one.
    project.backend(custom("hello", userId="new"))
    installation.close()
    json.dump(made, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
