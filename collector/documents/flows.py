"""Flows, and their deliveries."""

from marshmallow import fields

from collector.documents.fields import Document, count, data, flag, many, shown, text, time


class Flow(Document):
    id = text()
    name = text()
    on = data()
    who = shown(fields.List(fields.Dict()), null=True)
    wait = data(null=True)
    once = data(null=True)
    action = data()
    paused = flag()
    pause_reason = text(null=True)
    failing_since = time(null=True)
    created_at = time()


class FlowWithSecret(Flow):
    # An access token, or a chat's address, is never shown.
    secret = text(lambda flow: flow.secret if "url" in flow.action else None, null=True)


class DeliveryAttempt(Document):
    at = time()
    duration_ms = count()
    http_status = count(null=True)
    reply = text(null=True)
    error = text(null=True)


class Delivery(Document):
    id = text()
    flow_id = text("flow")
    type = text()
    event_id = text(null=True)
    person_id = text("person", null=True)
    status = text()
    reason = text(null=True)
    created_at = time()
    next_attempt_at = time("due_at", null=True)
    finished_at = time(null=True)
    attempts = many(DeliveryAttempt)


class Resent(Document):
    """Dumps a number."""

    resent = count(int)
