"""Stripe, Cal.com and Calendly as senders. Stripe's library only signs, and calls nobody."""

import hmac
import itertools
import json
import time

from stripe import WebhookSignature

SECRET = "whsec_made_up"
START = int(time.time()) - 3600
# In every object, and never to be stored.
PRIVATE = "not-for-keeping"

_numbers = itertools.count()


class Sender:
    def __init__(self, project, type="stripe", secret=SECRET):
        reply = project.api("POST", "sources", json={"type": type, "secret": secret})
        assert reply.status_code == 201, reply.text
        self.project, self.type, self.secret, self.id = project, type, secret, reply.json()["id"]

    def headers(self, text, secret=None, seconds=None):
        secret = secret or self.secret
        if self.type == "cal":
            digest = hmac.new(secret.encode(), text.encode(), "sha256").hexdigest()
            return {"X-Cal-Signature-256": digest}
        name = "Stripe-Signature" if self.type == "stripe" else "Calendly-Webhook-Signature"
        return {name: WebhookSignature.generate_signature_header(text, secret, seconds)}

    def post(self, body, headers=None, **signing):
        text = body if isinstance(body, str) else json.dumps(body, indent=2, ensure_ascii=False)
        headers = self.headers(text, **signing) if headers is None else headers
        return self.project.http.post(f"/hooks/{self.id}", content=text.encode(), headers=headers)

    def send(self, *bodies):
        """Expects each to be taken, and gives the outcomes."""
        replies = [self.post(body) for body in bodies]
        assert all(reply.status_code == 200 for reply in replies), [r.text for r in replies]
        return [reply.json()["outcome"] for reply in replies]

    @property
    def last_delivery(self):
        return self.project.get(f"sources/{self.id}")["last_delivery"]


def stripe_event(type, second=0, before=None, **fields):
    data = {"object": {"description": PRIVATE, "metadata": {"note": PRIVATE}, **fields}}
    return {
        "id": f"evt_{next(_numbers)}",
        "object": "event",
        "type": type,
        "created": START + second,
        "livemode": True,
        "data": data | ({"previous_attributes": before} if before else {}),
    }


def subscription(status, second=0, before=None, **fields):
    fields = {"id": "sub_1", "customer": "cus_1", "status": status} | fields
    change = "deleted" if status == "canceled" else "updated"
    before = before and {"status": before}
    return stripe_event(f"customer.subscription.{change}", second, before, **fields)


def checkout(type="completed", second=0, email="ana@example.com", **fields):
    details = {"email": email, "name": "Åna Ruiz", "phone": PRIVATE, "address": {"city": PRIVATE}}
    usual = {"id": "cs_1", "mode": "subscription", "payment_status": "paid", "customer": "cus_1"}
    usual |= {"amount_total": 4950, "currency": "usd", "invoice": None, "payment_link": None}
    usual |= {"customer_details": details, "customer_email": "prefill@example.com"}
    return stripe_event(f"checkout.session.{type}", second, **usual | fields)


def invoice(type="paid", second=0, **fields):
    usual = {"id": "in_1", "customer": "cus_1", "customer_email": "ana@example.com"}
    usual |= {"amount_paid": 4950, "amount_due": 4950, "currency": "usd"}
    usual |= {"parent": {"subscription_details": {"subscription": "sub_1", "metadata": {}}}}
    return stripe_event(f"invoice.{type}", second, **usual | fields)


def refunded(total, second=0, **fields):
    usual = {"id": "ch_1", "customer": "cus_1", "currency": "usd", "captured": True}
    usual |= {"amount_refunded": total, "billing_details": {"email": "ana@example.com"}}
    return stripe_event("charge.refunded", second, **usual | fields)


def cal(trigger="BOOKING_CREATED", email="ana@example.com", **fields):
    payload = {
        "uid": "b1",
        "type": "demo",
        "eventTitle": "Demo",
        "startTime": "2030-01-05T10:00:00Z",
        "endTime": "2030-01-05T10:30:00Z",
        "organizer": {"email": "host@example.com", "name": PRIVATE},
        "attendees": [{"email": email, "name": "Ana Ruiz"}, {"email": "guest@example.com"}],
        "responses": {"email": {"value": email}, "notes": {"value": PRIVATE}},
        "videoCallData": {"password": PRIVATE},
    }
    return {"triggerEvent": trigger, "createdAt": _iso(START), "payload": payload | fields}


def calendly(event="invitee.created", **fields):
    times = {"start_time": "2030-01-05T10:00:00.000000Z", "end_time": "2030-01-05T10:30:00.000000Z"}
    payload = {
        "uri": "https://api.calendly.com/scheduled_events/e1/invitees/i1",
        "email": "ana@example.com",
        "name": "Ana Ruiz",
        "rescheduled": False,
        "old_invitee": None,
        "questions_and_answers": [{"answer": PRIVATE}],
        "scheduled_event": {"name": "Demo", "location": {"join_url": PRIVATE}, **times},
        "tracking": {"utm_source": None, "salesforce_uuid": None},
    }
    return {"event": event, "created_at": _iso(START), "payload": payload | fields}


def _iso(seconds):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
