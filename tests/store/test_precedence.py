"""A public key cannot undo what a secret key did."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from collector import times
from collector.housekeeping import Housekeeping
from collector.identity import accounts, ownership, people
from collector.store.events import rejections
from tests.support.client import event
from tests.support.dialects import OTHER_USER, USER, aira, aira_event, erase, permutive, privy
from tests.support.traffic import embellish, random_events, send

ANA = "ana@example.com"
HERS, HIS = {"tag": "email", "id": ANA}, {"tag": "crm", "id": "b"}


@pytest.fixture(params=[False, True], ids=["open", "strict"])
def either(request, project):
    project.configure(strict=request.param)
    return project


def decided(installation, project, secret):
    """All that the secret events have settled, in terms that two projects can be compared in."""
    rows, ids = installation.rows(project), {each.id for each in secret}
    stored = {each["id"]: each for each in project.events() if each["id"] in ids}
    spoken = {key for each in secret if len(each.identifiers) > 1 for key in each.identifiers}
    keys = {key for each in secret for key in each.accounts}
    account_of = {row.key: row.account for row in rows.get("accounts", ()) if row.key in keys}
    billed = {account_of[each.accounts[0]] for each in secret if each.type == "billing"}
    described = {
        (account_of[each.accounts[0]], name)
        for each in secret
        for name in (each.accounts and each.account_traits) or ()
    }

    def account(key):
        return project.get(f"accounts/{key.partition(':')[2]}")

    facts = {
        "events": {id_: (e["verified"], e["name"], e["occurred_at"]) for id_, e in stored.items()},
        "owners": sorted(
            (s.identifier, s.since, s.root) for s in rows.get("spans", ()) if s.identifier in spoken
        ),
        "links": sorted(row[1:] for row in rows.get("links", ()) if row.verified),
        "traits": sorted(row[1:] for row in rows.get("traits", ()) if row.verified),
        "accounts": account_of,
        "billing": {key: account(key)["billing_history"] for key in billed},
        "account traits": {(key, name): account(key)["traits"][name] for key, name in described},
    }
    person_of = {each.id: stored[each.id]["person_id"] for each in secret if each.subject in spoken}
    names = {person: {} for person in person_of.values()}
    for span in rows.get("spans", ()):
        kind = span.identifier.partition(":")[0]
        if span.person in names and span.verified and kind in ("user_id", "email", "phone"):
            names[span.person].setdefault(kind, set()).add(span.identifier)
    return facts, person_of, names


@pytest.mark.parametrize("seed", range(25))
def test_no_public_traffic_changes_what_secret_traffic_decided(installation, seed, monkeypatch):
    rng = random.Random(seed)
    # Low limits let the public traffic cross them.
    monkeypatch.setattr(ownership, "MAX_SUBJECTS", rng.choice([2, 3, 50]))
    monkeypatch.setattr(people, "MAX_MEETINGS", rng.choice([4, 500]))
    monkeypatch.setattr(accounts, "MAX_LINKS", rng.choice([2, 100]))
    secret = embellish(rng, random_events(rng, trust=1, variety=5))
    # Some have the ids of secret events.
    public = [
        replace(each, id=each.id * rng.randint(1, 3))
        for _ in range(2)
        for each in embellish(rng, random_events(rng, trust=0, variety=6))
    ]
    alone, beset = installation.new_project(), installation.new_project()
    send(rng, installation, alone, secret)
    send(rng, installation, beset, secret + public)

    facts, before, names = decided(installation, alone, secret)
    facts_after, after, _ = decided(installation, beset, secret)
    assert facts_after == facts
    for one, other in combinations(before, 2):
        first, second = names[before[one]], names[before[other]]
        if before[one] == before[other]:
            assert after[one] == after[other]
        elif "user_id" in first and "user_id" in second:
            assert after[one] != after[other]


def test_a_browser_cannot_join_people_whose_verified_addresses_differ(project):
    project.backend(event("identify", userId="u1", email="old@example.com"))
    project.backend(event("identify", email=ANA, fingerprint="her laptop"))
    project.browser("v", event("identify", userId="u1", email=ANA))
    assert project.person(email=ANA)["user_id"] is None
    assert project.person(user_id="u1")["email"] == "old@example.com"


def test_an_order_takes_its_id_from_a_browsers_event(either):
    either.browser("v", event(path="/squatter", uuid="order-1042-paid"))
    (taken,) = either.events()
    order = event("custom", eventName="paid", userId="u1", uuid="order-1042-paid")
    either.backend(order)
    either.backend(order)
    either.browser("v", event(path="/squatter", uuid="order-1042-paid"))

    assert either.get(f"events/{taken['id']}")["name"] == "paid"
    view, _ = either.events()
    assert (view["path"], "gave up its id" in view["notes"][0]) == ("/squatter", True)
    assert [person["event_count"] for person in either.people()] == [1, 1]


def test_evidence_follows_an_event_that_gave_up_its_id(project):
    project.browser("v", event("identify", email=ANA, uuid="a"))
    project.browser("v", event("billing", status="trialing", customerId="c", uuid="b"))
    project.backend(event(userId="u1", uuid="a"), event(userId="u1", uuid="b"))

    (claim,) = project.person(email=ANA)["evidence"][1]["claims"]
    (change,) = project.get("accounts/c")["billing_history"]
    assert project.get(f"events/{claim['event_id']}")["type"] == "identify"
    assert project.get(f"events/{change['event_id']}")["type"] == "billing"


def test_a_public_event_holds_no_id_of_usage_or_of_an_idempotent_request(project, installation):
    twin = installation.new_project()
    privy(twin, key="k")
    rng = random.Random(0)
    ids = "aira_k1", twin.events()[0]["id"]
    send(rng, installation, project, [replace(random_events(rng, 0)[0], id=id_) for id_ in ids])

    assert aira(project, aira_event("k1")).is_success
    assert privy(project, key="k").is_success
    assert sorted(each["api"] for each in project.events()) == ["aira", "outlit", "outlit", "privy"]


def test_an_erased_browsers_event_id_bars_no_order(project):
    project.browser("v", event(uuid="order-7"))
    erase(project)
    project.backend(event("custom", eventName="paid", userId="u1", uuid="order-7"))
    assert [each["name"] for each in project.events()] == ["paid"]


def test_a_crowd_of_claims_takes_no_verified_address(project):
    project.backend(event("identify", userId="u1", email=ANA))
    privy(project, event_type="purchase")
    project.post(
        *(event("identify", userId=f"x{n}", email=ANA) for n in range(60)), source="server"
    )

    ana = project.person(user_id="u1")
    assert (ana["email"], ana["event_count"], ana["shared_identifiers"]) == (ANA, 2, [])
    erase(project, user_id="u1")
    assert project.events(name="purchase") == []


def identify(project, user, *aliases, secret=False):
    reply = permutive(project, {"user_id": user, "aliases": aliases}, "identify", secret=secret)
    return reply.json()["user_id"]


def test_a_browser_moves_no_alias_that_a_backend_gave(either):
    identify(either, USER, HERS, secret=True)
    identify(either, OTHER_USER, HIS)
    assert identify(either, OTHER_USER, HIS, HERS) == OTHER_USER

    listed = either.http.get(
        f"/v2.0/users/{USER}/aliases", headers={"X-API-Key": either.secret_key}
    )
    assert [alias["id"] for alias in listed.json()] == [ANA]
    assert either.person(visitor_id=USER)["id"] != either.person(visitor_id=OTHER_USER)["id"]


def test_a_browser_that_was_first_does_not_pick_a_backends_user(either):
    identify(either, OTHER_USER, HERS)
    assert identify(either, USER, HERS, secret=True) == USER


def test_only_an_open_project_answers_an_alias_with_its_user(project):
    identify(project, USER, HERS, secret=True)

    def revealed():
        return permutive(project, {"name": "Pageview", "aliases": [HERS]}).json()["user_id"] == USER

    assert revealed()
    assert identify(project, OTHER_USER, HERS) == USER
    assert len(project.people()) == 1
    project.configure(strict=True)
    assert len(project.people()) == 2
    assert not revealed()


def test_a_browser_churns_no_account(project):
    now = times.now()
    project.backend(event("billing", status="paid", customerId="acme", timestamp=now - 10))
    project.browser("v", event("billing", status="churned", customerId="acme", timestamp=now))
    assert project.get("accounts/acme")["billing_status"] == "paid"
    assert len(project.events(type="billing")) == 2


def test_a_browser_ends_no_stage_that_a_backend_gave(project):
    project.backend(event("stage", stage="activated", userId="u1", timestamp=times.now() - 10))
    project.post(event("stage", stage="inactive", userId="u1"), source="server")
    assert project.person()["stage"] == "activated"


def test_each_kind_of_key_has_its_own_quota_of_refusals(installation, project, monkeypatch):
    monkeypatch.setattr(rejections, "MOST_KEPT", 5)
    project.post({"type": "from the backend"}, source="server", headers=project.bearer)
    project.post(*[0] * 20, visitorId="v")
    Housekeeping(installation.services).prune(installation.stored(project))

    kept = project.rejections()
    assert (len(kept), "from the backend" in str(kept[-1]["payload"])) == (6, True)
