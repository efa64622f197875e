"""Events and rejections."""

from marshmallow import fields

from collector.decoding import load_json
from collector.documents.fields import (
    Document,
    Identifier,
    count,
    data,
    flag,
    many,
    one,
    shown,
    text,
    texts,
    time,
)
from collector.identity.properties import IDENTIFY_FIELDS as IDENTIFY_FIELDS
from collector.identity.properties import properties_of as properties_of


class GeoInfo(Document):
    continent = text(null=True)
    country = text(null=True)
    province = text(null=True)
    city = text(null=True)
    postal_code = text(null=True)


class IspInfo(Document):
    isp = text(null=True)
    organization = text(null=True)
    autonomous_system_number = count(null=True)
    autonomous_system_organization = text(null=True)


class Client(Document):
    browser = text(null=True)
    os = text(null=True)
    device = text(null=True)
    bot = flag()


class Event(Document):
    """Dumps a `StoredEvent`."""

    id = text("event.id")
    api = text("event.api")
    source = text("event.source")
    verified = flag("event.verified")
    signed = flag("event.signed")
    type = text("event.type")
    name = text("event.name", null=True)
    version = count("event.version")
    occurred_at = time("event.occurred_at")
    received_at = time("event.received_at")
    person_id = text(null=True)
    account_id = text(null=True)
    visitor_id = text("event.visitor_id", null=True)
    session_id = text("event.session_id", null=True)
    identifiers = many(Identifier, lambda stored: stored.event.identifiers + stored.event.accounts)
    url = text("event.url", null=True)
    path = text("event.path", null=True)
    title = text("event.title", null=True)
    referrer = text("event.referrer", null=True)
    utm = data("event.utm", null=True)
    channel = text("event.channel", null=True)
    properties = data(lambda stored: properties_of(stored.event))
    traits = data("event.traits", null=True)
    account_traits = data("event.account_traits", null=True)
    context = data("event.context", null=True)
    ip = text(lambda stored: stored.event.ip if stored.event.keep_ip else None, null=True)
    geo_info = one(GeoInfo, "event.geo", null=True)
    isp_info = one(IspInfo, "event.isp", null=True)
    client = one(Client, "event.client", null=True)
    notes = texts("event.notes")


class Rejection(Document):
    id = text()
    received_at = time()
    api = text()
    reason = text()
    message = text()
    payload = shown(fields.Raw(), lambda kept: kept.payload and load_json(kept.payload), null=True)
