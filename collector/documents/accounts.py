"""Accounts."""

from collector.documents.fields import Document, Identifier, count, data, many, one, text, time
from collector.documents.people import Touch


class BillingChange(Document):
    status = text()
    at = time()
    event_id = text()


class Account(Document):
    """Dumps a `store.people.customers.Customer`."""

    id = text()
    name = text(null=True)
    identifiers = many(Identifier, "keys")
    traits = data()
    billing_status = text(null=True)
    billing_history = many(BillingChange)
    people_count = count()
    first_seen = time()
    last_seen = time()
    last_active = time(null=True)
    first_touch = one(Touch, null=True)
    revenue = data()
