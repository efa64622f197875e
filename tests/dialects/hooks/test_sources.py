import time

import pytest

from tests.support.sources import (
    PRIVATE,
    SECRET,
    Sender,
    cal,
    calendly,
    checkout,
    invoice,
    stripe_event,
    subscription,
)

BODIES = {"stripe": checkout, "cal": cal, "calendly": calendly}


def test_a_source_is_made_changed_and_deleted(installation, project):
    made = project.api("POST", "sources", json={"type": "stripe"}).json()
    assert made["url"] == f"http://127.0.0.1:8000/hooks/{made['id']}"
    assert (made["has_secret"], made["secret"], made["last_delivery"]) == (False, None, None)
    stripe = Sender(project)
    stripe.id, path = made["id"], f"sources/{made['id']}"
    assert "no signing secret yet" in stripe.post(checkout()).json()["message"]

    changed = project.api("PATCH", path, json={"secret": f" {SECRET}\n", "name": "Shop"}).json()
    assert (changed["name"], changed["has_secret"]) == ("Shop", True)
    assert stripe.send(checkout()) == ["stored"]
    assert SECRET not in str(project.all("sources"))

    stranger = installation.new_project()
    for method in "GET", "PATCH", "DELETE":
        assert stranger.api(method, path, json={"secret": "x"}).status_code == 404
    assert project.api("DELETE", path).status_code == 204
    assert stripe.post(checkout()).status_code == 404
    assert len(project.events()) == 1


def test_a_calendar_is_given_a_secret(one_project):
    made = one_project.api("POST", "sources", json={"type": "cal"}).json()
    sender = Sender(one_project, "cal")
    sender.id, sender.secret = made["id"], made["secret"]
    assert sender.send(cal()) == ["stored"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"type": "paypal"}, "type: Must be one of"),
        ({"type": "stripe", "secret": " "}, "secret: Must have"),
        ({"type": "stripe", "secret": "sk_test_made_up"}, "That is an API key"),
    ],
)
def test_a_bad_source_is_refused_with_the_cause(one_project, body, cause):
    reply = one_project.api("POST", "sources", json=body)
    assert reply.status_code == 400 and cause in reply.json()["error"]["message"]


@pytest.mark.parametrize("type", BODIES)
def test_a_signed_delivery_is_verified_stored_once_and_cut_to_what_is_used(
    installation, project, type
):
    project.configure(strict=True)
    sender, body = Sender(project, type), BODIES[type]()
    assert sender.send(body, body) == ["stored", "duplicate"]
    (event,) = project.events()
    assert (event["api"], event["source"], event["verified"]) == (type, "integration", True)
    assert project.person()["email"] == "ana@example.com"
    assert sender.last_delivery["outcome"] == "duplicate"
    assert sender.last_delivery["type"] in body.values()
    kept = str(installation.rows(project))
    assert not any(word in kept for word in (PRIVATE, "host@", "guest@", "prefill@"))


@pytest.mark.parametrize("type", BODIES)
def test_a_delivery_without_the_right_signature_stores_nothing(one_project, type):
    sender, body = Sender(one_project, type), BODIES[type]()
    (name,) = sender.headers("")
    wrong = ["", "no-secret-provided", "t=x,v1=0", f"t={'9' * 5000},v1=0", "t=1"]
    replies = [
        sender.post(body, secret="whsec_other"),
        sender.post(body, headers=sender.headers("{}")),
        *(sender.post(body, headers={name: value}) for value in wrong),
        sender.post(body, headers={}),
    ]
    assert {(r.status_code, r.json()["code"]) for r in replies} == {(401, "bad_signature")}
    assert one_project.events() == []
    assert {(r["api"], r["payload"]) for r in one_project.rejections()} == {(type, None)}
    assert sender.last_delivery["message"] == f"The header {name} is missing."


@pytest.mark.parametrize("type", ["stripe", "calendly"])
@pytest.mark.parametrize(("age", "status"), [(120, 200), (400, 401), (-400, 401)])
def test_a_signature_lasts_five_minutes(one_project, type, age, status):
    reply = Sender(one_project, type).post(BODIES[type](), seconds=int(time.time()) - age)
    assert reply.status_code == status


def test_one_of_several_signatures_suffices(one_project):
    stripe, now = Sender(one_project), int(time.time())
    text = '{"type": "plan.created"}'
    old, new = (stripe.headers(text, s, now)["Stripe-Signature"] for s in ("whsec_old", SECRET))
    reply = stripe.post(text, {"Stripe-Signature": f"{old},v0=00,{new.partition(',')[2]}"})
    assert reply.json() == {"outcome": "ignored"}


@pytest.mark.parametrize(
    ("type", "body", "cause"),
    [
        ("stripe", "{", "JSON"),
        ("stripe", [PRIVATE], "a JSON object with a text in type"),
        ("stripe", {"object": "v2.core.event", "type": "v1.billing.meter"}, "snapshot"),
        ("stripe", subscription("active") | {"created": "today"}, "created"),
        ("stripe", subscription(None), "status"),
        ("stripe", invoice(amount_paid=4.5), "amount_paid"),
        ("stripe", invoice(currency="dollars"), "currency"),
        ("cal", {"who": PRIVATE}, "triggerEvent"),
        ("cal", cal(startTime="soon"), "payload.startTime"),
        ("calendly", calendly(uri=None), "payload.uri"),
    ],
)
def test_a_signed_body_that_makes_no_sense_is_refused_without_a_copy(
    one_project, type, body, cause
):
    sender = Sender(one_project, type)
    reply = sender.post(body)
    assert reply.status_code == 400 and cause in reply.json()["message"]
    assert [each["payload"] for each in one_project.rejections()] == [None]
    assert cause in sender.last_delivery["message"]


def test_what_no_retry_can_mend_is_acknowledged_and_listed(one_project):
    sender = Sender(one_project, "calendly")
    sender.send(calendly())
    one_project.api("DELETE", f"people/{one_project.person()['id']}")
    assert sender.send(calendly(), calendly(email=None)) == ["refused"] * 2
    assert {each["reason"] for each in one_project.rejections()} == {"erased", "no_identity"}
    assert one_project.events() == []


@pytest.mark.parametrize(
    ("type", "body"),
    [
        ("stripe", stripe_event("charge.succeeded", id="ch_1", amount=100)),
        ("cal", {"triggerEvent": "PING", "payload": {}}),
        ("cal", {"triggerEvent": "MEETING_ENDED", "uid": "b1"}),
        ("calendly", calendly("routing_form_submission.created")),
    ],
)
def test_other_topics_are_acknowledged(one_project, type, body):
    assert Sender(one_project, type).send(body) == ["ignored"]
    assert one_project.events() == one_project.rejections() == []


def test_a_delivery_that_cannot_be_stored_is_to_be_sent_again(unavailable):
    assert Sender(unavailable).post(checkout()).status_code == 503
