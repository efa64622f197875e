"""Accounts."""

from collector.documents.fields import Document, Identifier, count, data, many, text, time


class BillingChange(Document):
    status = text()
    at = time()
    event_id = text()


class Account(Document):
    id = text()
    identifiers = many(Identifier, "keys")
    traits = data()
    billing_status = text(null=True)
    billing_history = many(BillingChange)
    people_count = count()
    first_seen = time()
    last_seen = time()
