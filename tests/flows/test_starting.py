"""What starts a flow, and what does not."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from sqlalchemy import event as sql_event

from collector import times
from collector.housekeeping import Housekeeping
from collector.store.flows import outbox
from collector.times import DAY, HOUR, MINUTE
from tests.support.client import event
from tests.support.flows import Flows, custom
from tests.support.sources import Sender, subscription

ANA = {"email": "ana@example.com"}
BOT = {"User-Agent": "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"}


def changes(receiver):
    return [tuple(message["data"]["change"].values()) for message in receiver.messages]


def bill(status, at):
    return event("billing", status=status, customerId="c1", timestamp=at)


def test_only_new_accepted_events_of_people_start_a_flow(flows, receiver):
    flow = flows.create(receiver, {"name": "buy"})
    wanted = custom("buy")
    flows.project.browser("v1", wanted, wanted, custom("other"))
    flows.project.browser("v1", wanted)
    flows.project.browser("v2", custom("buy"), headers=BOT)
    flows.project.post(custom("buy", properties="no object"), visitorId="v1")

    assert [delivery["event_id"] for delivery in flows.log(flow)] == [wanted["uuid"]]


def test_events_of_all_five_apis_start_flows(sqlite_flows, receiver):
    flows, now = sqlite_flows, times.to_iso(times.now())
    project = flows.project
    flows.create(receiver, {"name": "buy"})
    project.backend(custom("buy", **ANA))
    layers = [{"name": "buy", "occurredAt": now, "appUserId": "u1"}]
    aira = {"idempotencyKey": "a", "eventName": "buy", "customerExternalId": "c", "occurredAt": now}
    for path, body in {
        "/v2.0/events": {"name": "buy", "user_id": "2008c38f-dece-4570-976d-87593ed001c3"},
        "/privy/v1/events": {"event_type": "buy", **ANA},
        "/layers/v1/events": {"projectId": project.id, "sdkAppId": "app_1", "events": layers},
        "/v1/events/ingest": {"events": [aira | {"properties": {"value": 1}}]},
    }.items():
        headers = project.bearer | {"X-API-Key": project.secret_key}
        reply = project.http.post(path, json=body, headers=headers)
        assert reply.is_success, reply.text
    flows.deliver()

    apis = [message["data"]["event"]["api"] for message in receiver.messages]
    assert apis == ["outlit", "permutive", "privy", "layers", "aira"]


def test_an_import_starts_nothing(flows, receiver, tmp_path):
    for on in {"name": "old"}, {"change": "identified"}, {"change": "stage"}:
        flows.create(receiver, on)
    at = times.to_iso(times.now() - DAY)
    lines = [
        {"type": "custom", "name": "old", "occurred_at": at, "user_id": f"u{n}"} for n in "123"
    ]
    (tmp_path / "old.ndjson").write_text("\n".join(map(json.dumps, lines)))
    done = flows.installation.cli("import", tmp_path / "old.ndjson", "--project", flows.project.id)
    assert "3 stored" in done.output

    # Before any background work, as when the collector was stopped during the import.
    flows.project.backend(
        custom("new", userId="u1"), event("stage", stage="activated", userId="u2")
    )
    flows.deliver()

    assert len(flows.project.people(stage="signed_up")) == 2
    assert changes(receiver) == [(None, "activated")]


def test_the_event_and_its_delivery_commit_together(flows, receiver, monkeypatch):
    flows.create(receiver, {})
    start = outbox.start_for_events

    def start_and_fail(*arguments):
        start(*arguments)
        raise OSError("disk full")

    monkeypatch.setattr(outbox, "start_for_events", start_and_fail)
    assert flows.project.post(event(), visitorId="v1").status_code == 503
    assert (flows.project.events(), flows.rows()) == ([], [])


def test_a_project_without_flows_runs_no_query_for_them(sending_installation, receiver):
    # On PostgreSQL, where every statement passes through the engine.
    flows = Flows(sending_installation("postgres"))
    engine, statements = flows.installation.database.engine, []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    def about_flows():
        statements.clear()
        flows.project.backend(custom("buy", **ANA), bill("paid", times.now()))
        return [text for text in statements if "deliveries" in text or "flows" in text]

    sql_event.listen(engine, "before_cursor_execute", note)
    try:
        assert about_flows() == []
        flows.create(receiver, {"name": "buy"})
        assert len(about_flows()) == 1
    finally:
        sql_event.remove(engine, "before_cursor_execute", note)


def test_a_person_is_identified_once(flows, receiver):
    flows.create(receiver, {"change": "identified"})
    for visitor, sent in [
        ("v1", event()),
        ("v1", event("identify", **ANA)),
        ("v1", event("identify", userId="u1", **ANA)),
        ("v2", event("identify", **ANA)),
    ]:
        flows.project.browser(visitor, sent)
        flows.deliver()
    flows.project.browser("v3", event("identify", email="bot@example.com"), headers=BOT)
    flows.deliver()

    (message,) = receiver.messages
    assert message["type"] == "person.identified"
    assert message["data"]["person"]["email"] == "ana@example.com"


def test_a_join_of_two_known_people_is_no_news(flows, receiver):
    flows.project.backend(custom("a", **ANA), custom("b", userId="u1"))
    flows.deliver()
    flows.create(receiver, {"change": "identified"})
    flows.create(receiver, {"change": "stage"})
    flows.project.backend(event("identify", userId="u1", **ANA))
    flows.deliver()

    assert len(flows.project.people()) == 1
    assert flows.rows() == []


def test_each_change_of_stage_is_told_lapsing_included(flows, receiver, advance):
    flows.create(receiver, {"change": "stage"})
    for sent in (
        event("identify", **ANA),
        custom("same stage", **ANA),
        event("identify", userId="u1", **ANA),
        event("stage", stage="activated", userId="u1"),
    ):
        flows.project.backend(sent)
        flows.deliver()
    advance(31 * DAY)
    flows.deliver()

    stages = [None, "discovered", "signed_up", "activated", "inactive"]
    assert changes(receiver) == list(pairwise(stages))


def days_ago(*days, **who):
    return [custom("visit", timestamp=times.now() - n * DAY, **who) for n in days]


def test_a_stage_starts_its_flow_also_after_a_further_one(flows, receiver):
    made = [
        flows.create(receiver, {"change": "stage", "to": to}) for to in ("signed_up", "activated")
    ]
    for sent in (
        days_ago(3, 2, 1, **ANA),
        [event("identify", userId="u1", **ANA)],
        [event("stage", stage="activated", userId="u1")],
        [event("stage", stage="activated", userId="u1")],
    ):
        flows.project.backend(*sent)
        flows.deliver()
    assert [len(flows.log(flow)) for flow in made] == [1, 1]
    assert changes(receiver) == [("engaged", "signed_up"), ("engaged", "activated")]


def test_late_events_start_no_stage_again(flows, receiver):
    flow = flows.create(receiver, {"change": "stage", "to": "signed_up"})
    for sent in days_ago(25, 60, 42, userId="u1"):
        flows.project.backend(sent)
        flows.deliver()
    assert len(flows.log(flow)) == 1


def test_engaged_starts_again_only_after_a_lapse(flows, receiver, advance):
    # Late in a day, the lapse would pass midnight, and retention take the person's last event.
    advance(DAY - times.now() % DAY)
    flows.project.configure(retention_days=30)
    flows.project.backend(*days_ago(42, 41, 40, 20, userId="u1"))
    flows.deliver()
    flows.create(receiver, {"change": "stage"})

    def active_for_three_days():
        for _ in range(3):
            Housekeeping(flows.installation.services).purge(flows.stored)
            flows.project.backend(custom("visit", userId="u1"))
            flows.deliver()
            advance(DAY)

    active_for_three_days()
    assert changes(receiver) == []
    for _ in range(2):
        advance(29 * DAY + HOUR)
        flows.deliver()
        active_for_three_days()
    assert changes(receiver) == [("engaged", "inactive"), ("inactive", "engaged")] * 2


def test_settings_corrections_and_rebuilds_start_nothing(flows, receiver):
    project = flows.project
    project.backend(custom("buy", userId="u1"), event("identify", **ANA))
    flows.deliver()
    flows.create(receiver, {"change": "stage"})
    flows.create(receiver, {"change": "identified"})

    project.configure(activation_event="buy")
    flows.deliver()
    ids = [person["id"] for person in project.people()]
    join = project.api("POST", "corrections/join", json={"people": ids}).json()
    flows.deliver()
    assert project.api("DELETE", f"corrections/{join['id']}").is_success
    assert flows.installation.cli("identity", "rebuild", "--project", project.id).exit_code == 0
    flows.deliver()

    assert sorted(person["stage"] for person in project.people()) == ["activated", "discovered"]
    assert flows.rows() == []


def test_billing_changes_go_by_event_time(flows, receiver):
    flows.create(receiver, {"change": "billing"})
    churn = flows.create(receiver, {"change": "billing", "to": "churned"}, wait={"seconds": 99})
    start = times.now() - HOUR
    for batch in [
        [bill("paid", start + 5)],
        [bill("trialing", start)],
        [bill("paid", start + 3)],
        [bill("paid", start + 6)],
        [bill("paid", start + 8), bill("churned", start + 7)],
    ]:
        flows.project.backend(*batch)
    flows.deliver()

    assert changes(receiver) == [(None, "paid"), ("paid", "churned"), ("churned", "paid")]
    assert receiver.messages[0]["data"]["account"]["id"] == "c1"
    assert len(flows.log(churn)) == 1


def test_an_account_churns_with_its_last_subscription(flows, receiver):
    flows.create(receiver, {"change": "billing"})
    flows.project.browser("v", event("billing", status="trialing", stripeCustomerId="cus_1"))
    Sender(flows.project).send(
        subscription("active", id="new"),
        *(subscription("active", second, id="old") for second in (1, 2, 3)),
        subscription("canceled", 4, id="old"),
    )
    flows.deliver()
    assert changes(receiver) == [(None, "trialing"), ("trialing", "paid")]
    Sender(flows.project).send(subscription("canceled", 5, id="new"))
    flows.deliver()
    assert changes(receiver)[2:] == [("paid", "churned")]


def test_a_browser_tells_no_billing_news_over_a_backend(flows, receiver):
    flows.create(receiver, {"change": "billing"})
    start = times.now() - HOUR
    flows.project.browser("v", bill("trialing", start + 5))
    flows.project.backend(bill("paid", start))
    flows.project.browser("v", bill("churned", start + 9))
    flows.deliver()
    assert changes(receiver) == [(None, "trialing"), ("trialing", "paid")]


def test_the_same_billing_news_from_many_senders_is_one_change(flows, receiver):
    flow = flows.create(receiver, {"change": "billing"})
    with ThreadPoolExecutor(6) as senders:
        list(senders.map(flows.project.backend, [bill("paid", times.now()) for _ in range(6)]))
    assert len(flows.log(flow)) == 1


class TestWaiting:
    @pytest.fixture
    def cart(self, flows, receiver):
        wait = {"seconds": 3600, "unless": {"name": "buy"}}
        return flows.create(receiver, {"name": "add_to_cart"}, wait=wait)

    def test_nothing_is_sent_before_the_wait_ends(self, flows, receiver, cart, advance):
        flows.project.browser("v1", custom("buy", timestamp=times.now() - MINUTE))
        flows.project.browser("v1", custom("add_to_cart"))
        flows.project.browser("v2", custom("buy"))
        advance(59 * MINUTE)
        flows.deliver()
        assert receiver.requests == []

        advance(MINUTE)
        flows.deliver()
        assert flows.statuses(cart) == ["delivered"]

    def test_the_person_is_who_they_are_when_the_wait_ends(self, flows, receiver, cart, advance):
        flows.project.browser("v1", custom("add_to_cart"))
        flows.project.backend(custom("buy", userId="u1"))
        flows.project.browser("v1", event("identify", userId="u1"))
        advance(HOUR)
        flows.deliver()

        assert flows.statuses(cart) == ["cancelled"]
        assert receiver.requests == []

    def test_a_browser_does_not_call_off_what_a_backend_began(self, flows, cart, advance):
        flows.project.backend(custom("add_to_cart", userId="u1"))
        flows.project.browser("v1", custom("buy", userId="u1"))
        advance(HOUR)
        flows.deliver()
        assert flows.statuses(cart) == ["delivered"]

    def test_a_resend_overrules_the_condition(self, flows, cart, advance):
        flows.project.browser("v1", custom("add_to_cart"), custom("buy"))
        advance(HOUR)
        flows.deliver()
        (delivery,) = flows.log(cart, status="cancelled")
        flows.project.api("POST", f"flows/{cart['id']}/deliveries/{delivery['id']}/resend")
        flows.deliver()
        assert flows.statuses(cart) == ["delivered"]

    def test_a_persons_account_can_call_it_off_by_paying(self, flows, receiver, advance):
        wait = {"seconds": 60, "unless": {"type": "billing", "name": "paid"}}
        flow = flows.create(receiver, {"change": "identified"}, wait=wait)
        flows.project.backend(event("identify", customerId="c1", **ANA))
        flows.deliver()
        flows.project.backend(event("identify", userId="u2"), bill("paid", times.now()))
        flows.deliver()
        advance(MINUTE)
        flows.deliver()
        assert flows.statuses(flow) == ["cancelled", "delivered"]
