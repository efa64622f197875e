"""Accounts as a work list."""

import csv
import io
import random

import pytest

from collector import times
from collector.store.events import metering
from collector.times import DAY, HOUR
from tests.support.client import event


def ago(days):
    return times.now() - int(days * DAY)


def meter(project, *events):
    sent = [
        {"idempotencyKey": id_, "customerExternalId": account, "eventName": name}
        | {"occurredAt": times.to_iso(at), "properties": properties}
        for id_, account, name, at, properties in events
    ]
    key = {"X-API-Key": project.secret_key}
    reply = project.http.post("/v1/events/ingest", json={"events": sent}, headers=key)
    assert reply.is_success, reply.text


def customer(project, id_, name, status, *days_since_each_member_came):
    stated = {"customerId": id_, "timestamp": ago(40)}
    project.backend(event("billing", status=status, **stated))
    for number, days in enumerate(days_since_each_member_came):
        user = f"{id_}-{number}"
        landed = event(utm={"campaign": user, "source": "ads"}, timestamp=ago(50 - number))
        joined = event("identify", userId=user, customerTraits={"name": name}, **stated)
        project.browser(user, landed, joined, event(timestamp=ago(days)))


def paid(amount, currency="USD", **whose):
    properties = {"revenue": amount, "currency": currency}
    return event("custom", eventName="paid", properties=properties, timestamp=ago(39), **whose)


@pytest.fixture
def shop(project):
    customer(project, "c1", "Ærø Café", "trialing", 20, 10)
    customer(project, "c2", "=Busy", "trialing", 30, 1, 30)
    customer(project, "c3", "Dormant", "paid", 15)
    meter(project, ("m", "c1", "api_calls", ago(0), {"value": 1}))
    project.backend(
        event("billing", status="trialing", customerId="c1"),
        event("billing", status="trialing", customerId="new", domain="new.example"),
        *(paid(0.1, customerId="c3"), paid("0.2", "usd", userId="c3-0")),
        *(paid(9000, "JPY", customerId="c2"), paid(5, customerId="c1", userId="c1-0")),
    )
    return project


def test_filters_and_orders(shop):
    def ids(**filters):
        return " ".join(account["id"] for account in shop.all("accounts", limit=1, **filters))

    assert ids(billing_status="trialing", quiet_days=7) == "c1"
    assert ids(quiet_days=12) == "c3"
    assert ids(billing_status="churned") == ""
    assert [ids(q=text) for text in ("aero CAFE", "NEW.ex", "%")] == ["c1", "new", ""]
    assert ids(sort="last_active") == "c2 c1 c3 new"
    assert ids(sort="people_count") == "c2 c1 c3 new"
    assert ids(sort="revenue") == "c1 c3 c2 new"
    assert ids(sort="name") == "c2 c1 c3 new"
    for wrong in {"sort": "x"}, {"quiet_days": -1}, {"billing_status": ""}, {"cursor": "x"}:
        assert shop.api("GET", "accounts", params=wrong).status_code == 400


def test_fields_and_export(shop):
    quiet, new = shop.get("accounts/c1"), shop.get("accounts/new")
    assert quiet["name"] == "Ærø Café"
    assert quiet["last_active"] == shop.person(user_id="c1-1")["last_seen"] < quiet["last_seen"]
    assert quiet["first_touch"] == shop.person(user_id="c1-0")["first_touch"]
    assert (quiet["revenue"], shop.get("accounts/c3")["revenue"]) == ({"USD": 5}, {"USD": 0.3})
    assert (new["name"], new["last_active"], new["first_touch"]) == (None, None, None)

    reply = shop.api("GET", "export/accounts", params={"format": "csv", "q": "busy"})
    (row,) = csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig")))
    assert (row["name"], row["first_campaign"], row["people_count"]) == ("'=Busy", "c2-0", "3")


def test_a_strict_project_counts_only_verified_revenue(project):
    project.backend(paid(1, customerId="c"))
    project.browser("v", *(paid(amount, customerId="c") for amount in (2, 1e300, "x", None)))
    assert project.get("accounts/c")["revenue"] == {"USD": 3}
    project.configure(strict=True)
    assert project.get("accounts/c")["revenue"] == {"USD": 1}


def test_usage_equals_the_sum_of_the_latest_versions(project):
    rng, start, latest = random.Random(1), times.day_of(ago(9)) * DAY, {}
    for _ in range(12):
        batch = {}
        for id_ in rng.sample(range(40), 8):
            fixed = random.Random(id_)
            at, value = start + fixed.randrange(12) * 8 * HOUR, rng.choice([0, 1, 7, 2**62])
            batch[id_] = (str(id_), fixed.choice("ab"), fixed.choice("xy"), at, {"value": value})
        meter(project, *batch.values())
        latest |= batch
    for _ in range(40):
        since, until = (start + rng.randrange(-2, 26) * 4 * HOUR for _ in range(2))
        some = {"account": rng.choice("ab"), "name": rng.choice("xy")}
        filters = dict(rng.sample(sorted(some.items()), rng.randrange(3)))
        values = [
            properties["value"]
            for _, account, name, at, properties in sorted(latest.values(), key=lambda e: e[3])
            if since <= at < until and filters.items() <= {"account": account, "name": name}.items()
        ]
        period = {"from": times.to_iso(since), "to": times.to_iso(until)}
        assert project.get("usage", **filters, **period) == {
            "count": len(values),
            "sum": sum(values),
            "max": max(values, default=None),
            "last": values[-1] if values else None,
        }


def test_usage_of_whole_days_reads_one_event(project, monkeypatch):
    meter(project, *((str(n), "c", "calls", ago(n / 10), {"value": 1}) for n in range(50)))
    read, from_row = [], metering.from_row
    monkeypatch.setattr(metering, "from_row", lambda row: read.append(row) or from_row(row))
    assert (project.get("usage", account="c")["sum"], len(read)) == (50, 1)
