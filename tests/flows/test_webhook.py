"""Sending: signatures, retries, leases and the log."""

import threading
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from collector import times
from collector.flows import lane, retries, webhook
from collector.store.flows import deliveries, leases
from collector.times import DAY, HOUR, SECOND
from tests.support.client import event
from tests.support.flows import custom
from tests.support.processes import eventually


def send_some(flows, count=1):
    flows.project.browser("v1", *(custom("buy") for _ in range(count)))


def test_the_published_signature_vector():
    secret, body = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYX", b'{"type":"event.accepted"}'
    assert webhook.signed_headers([secret], "msg_1", body, 1767225600_999) == {
        "webhook-id": "msg_1",
        "webhook-timestamp": "1767225600",
        "webhook-signature": "v1,xd5sR0zMTEqtPpntQgss8xS6r4j7nXNwtnQPTXQTg1U=",
    }


def test_a_webhook_is_signed_and_carries_the_event_and_its_person(flows, receiver):
    flow = flows.create(receiver, {"name": "buy"})
    properties = {"note": "žluťoučký 🐎", "huge": 10**30}
    flows.project.backend(custom("buy", email="ana@example.com", properties=properties))
    flows.deliver()

    (request,) = receiver.requests
    message = Webhook(flow["secret"]).verify(request.body, request.headers)
    (stored,), (person,), (logged,) = (
        flows.project.events(),
        flows.project.people(),
        flows.log(flow),
    )
    assert (message["type"], message["timestamp"]) == ("event.accepted", stored["occurred_at"])
    assert (message["data"]["event"], message["data"]["person"]) == (stored, person)
    assert logged["id"] == request.headers["webhook-id"] == message["id"]
    assert (logged["status"], logged["person_id"]) == ("delivered", person["id"])
    assert [(each["http_status"], each["reply"]) for each in logged["attempts"]] == [
        (200, "thanks")
    ]
    with pytest.raises(WebhookVerificationError):
        Webhook(webhook.new_secret()).verify(request.body, request.headers)


def test_a_stripped_field_is_not_delivered(sqlite_flows, receiver):
    sqlite_flows.create(receiver, {"type": "form"})
    fields = {"password": "hunter2-made-up", "topic": "pricing"}
    sqlite_flows.project.browser("v1", event("form", formId="login", formFields=fields))
    sqlite_flows.deliver()
    assert b"pricing" in receiver.requests[0].body
    assert b"hunter2" not in receiver.requests[0].body


def test_a_replaced_secret_signs_for_a_day(flows, receiver, advance):
    flow = flows.create(receiver, {})
    rotated = flows.project.api("POST", f"flows/{flow['id']}/secret").json()
    send_some(flows)
    flows.deliver()
    for secret in {flow["secret"], rotated["secret"]}:
        Webhook(secret).verify(receiver.requests[0].body, receiver.requests[0].headers)

    advance(DAY)
    send_some(flows)
    flows.deliver()
    assert [len(each.headers["webhook-signature"].split()) for each in receiver.requests] == [2, 1]


def test_retries_keep_their_id_back_off_and_end_in_plain_sight(flows, receiver, advance):
    flow = flows.create(receiver, {})
    receiver.answer = lambda _: (500, b"broken \0\xff")
    send_some(flows)
    for wait in retries.WAITS:
        flows.deliver()
        (delivery,) = flows.log(flow)
        attempt = delivery["attempts"][-1]
        ended = times.from_iso(attempt["at"]) + attempt["duration_ms"]
        assert 0.8 * wait <= times.from_iso(delivery["next_attempt_at"]) - ended <= 1.2 * wait
        advance(round(1.2 * wait))
    flows.deliver()

    (delivery,) = flows.log(flow, status="failed")
    assert (delivery["reason"], delivery["next_attempt_at"]) == (
        "The destination answered 500.",
        None,
    )
    assert len(delivery["attempts"]) == len(retries.WAITS) + 1

    receiver.answer = lambda _: (204, b"")
    assert flows.project.api("POST", f"flows/{flow['id']}/resend").json() == {"resent": 1}
    flows.deliver()
    assert flows.statuses(flow) == ["delivered"]
    assert {request.headers["webhook-id"] for request in receiver.requests} == {delivery["id"]}


def test_retry_after_rests_the_whole_flow(flows, receiver, advance):
    flow = flows.create(receiver, {})
    receiver.answer = lambda _: (429, b"", {"Retry-After": "120"})
    send_some(flows)
    flows.deliver()
    receiver.answer = lambda _: (200, b"")
    send_some(flows)
    advance(100 * SECOND)
    flows.deliver()
    assert len(receiver.requests) == 1

    advance(20 * SECOND)
    flows.deliver()
    assert flows.statuses(flow) == ["delivered"] * 2


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("7", 7 * SECOND),
        (formatdate(3600, usegmt=True), HOUR),
        (formatdate(-5, usegmt=True), 0),
        ("9" * 30, DAY),
        *((text, None) for text in (None, "soon", "-1", "²", "9" * 5000)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_read_in_both_forms(header, wait):
    assert retries.asked_wait(header, 0) == wait


def test_gone_pauses_the_flow(flows, receiver):
    flow = flows.create(receiver, {})
    receiver.answer = lambda _: (410, b"")
    for _ in range(2):
        send_some(flows)
        flows.deliver()
        flows.installation.services.keyring.forget()

    assert flows.statuses(flow) == ["failed"]
    shown = flows.project.get(f"flows/{flow['id']}")
    assert shown["paused"] and "410" in shown["pause_reason"]
    assert flows.change(flow, paused=False)["pause_reason"] is None


def test_a_paused_flow_starts_nothing_and_holds_what_it_has(flows, receiver):
    flow = flows.create(receiver, {})
    send_some(flows)
    flows.change(flow, paused=True)
    send_some(flows)
    flows.deliver()
    assert flows.statuses(flow) == ["pending"]

    flows.change(flow, paused=False)
    flows.deliver()
    assert flows.statuses(flow) == ["delivered"]


def test_workers_never_send_the_same_delivery(flows, receiver):
    flow = flows.create(receiver, {})
    send_some(flows, 150)
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(lambda each: each.run(0), [flows.lane(flow["id"]) for _ in range(3)]))
    flows.deliver()

    sent = sorted(request.headers["webhook-id"] for request in receiver.requests)
    assert sent == [delivery["id"] for delivery in flows.log(flow, status="delivered")]
    assert len(sent) == 150


def test_a_lease_is_honoured_until_it_ends_and_not_after(flows, receiver, advance):
    flow = flows.create(receiver, {})
    send_some(flows)
    database, project, lease = flows.installation.database, flows.stored, lane.new_lease()
    ids = [delivery["id"] for delivery in flows.log(flow)]
    database.write(lambda db: leases.take(db, project, ids, lease))
    with database.read() as db:
        (held,) = leases.taken(db, project, ids, lease)
    flows.deliver()
    assert receiver.requests == []
    resend = flows.project.api("POST", f"flows/{flow['id']}/deliveries/{held.id}/resend")
    assert resend.status_code == 400

    advance(lane.LEASE)
    flows.deliver()
    late = held.finished(deliveries.Status.FAILED, times.now())
    database.write(lambda db: leases.settle(db, project, [(lease.token, late)]))
    assert flows.statuses(flow) == ["delivered"]


def test_stopping_finishes_what_was_begun_and_hands_back_the_rest(sqlite_flows, receiver):
    flows, release, stopping = sqlite_flows, threading.Event(), threading.Event()
    flow = flows.create(receiver, {})
    receiver.answer = lambda _: release.wait(10) and (200, b"")
    send_some(flows, 40)
    with ThreadPoolExecutor(1) as worker:
        worker.submit(flows.lane(flow["id"], stopping).run, 0)
        eventually(lambda: len(receiver.requests) == lane.CONNECTIONS)
        stopping.set()
        release.set()

    assert flows.statuses(flow).count("delivered") == len(receiver.requests) == lane.CONNECTIONS
    assert not any(row.lease for row in flows.rows())


def test_no_request_starts_that_could_outlast_its_lease(sqlite_flows, receiver, advance):
    flows, release = sqlite_flows, threading.Event()
    flow = flows.create(receiver, {})
    leased_until = {}

    def answer(request):
        (row,) = (row for row in flows.rows() if row.id == request.headers["webhook-id"])
        leased_until[row.id] = row.due_at
        return release.wait(10) and (200, b"")

    receiver.answer = answer
    send_some(flows, lane.CONNECTIONS + 1)
    with ThreadPoolExecutor(1) as worker:
        worker.submit(flows.lane(flow["id"]).run, 0)
        eventually(lambda: len(leased_until) == lane.CONNECTIONS)
        advance(lane.LEASE // 2)
        release.set()

    *first, last = leased_until.values()
    assert last >= max(first) + lane.LEASE // 2
