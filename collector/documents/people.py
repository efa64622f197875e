"""People, and the evidence for each."""

from collector.documents.events import GeoInfo, IspInfo
from collector.documents.fields import (
    Document,
    Identifier,
    count,
    data,
    flag,
    many,
    one,
    text,
    texts,
    time,
)
from collector.identity.identifiers import kind_of, value_of
from collector.identity.journey import STAGES
from collector.identity.ownership import BEGINNING, FOREVER
from collector.times import to_iso


class Person(Document):
    """Dumps a `store.people.Person`."""

    id = text()
    email = text(null=True)
    user_id = text(null=True)
    phone = text(null=True)
    name = text("profile.name", null=True)
    identifiers = many(Identifier, "profile.identifiers")
    traits = data("profile.traits")
    stage = text("profile.journey.stage", null=True)
    stages = data(
        lambda person: {
            stage: to_iso(at)
            for stage in STAGES
            if (at := person.profile.journey.reached.get(stage)) is not None
        }
    )
    account_ids = texts()
    company_domain = text(null=True)
    first_seen = time("profile.first_seen", null=True)
    last_seen = time("profile.last_seen", null=True)
    event_count = count("profile.activity.event_count")
    active_ms = count("profile.activity.active_ms")
    bot = flag("profile.activity.bot")
    geo_info = one(GeoInfo, lambda person: person.located and person.located.geo, null=True)
    isp_info = one(IspInfo, lambda person: person.located and person.located.isp, null=True)


class Touch(Document):
    at = time("occurred_at")
    landing_page = text("url", null=True)
    referrer = text(null=True)
    utm = data(null=True)
    channel = text(null=True)


class Sighting(Document):
    event_id = text()
    at = time()
    verified = flag()


class Claim(Sighting):
    subject = one(Identifier)
    identifier = one(Identifier)


class Period(Document):
    since = time(lambda span: None if span.since == BEGINNING else span.since, null=True)
    until = time(lambda span: None if span.until == FOREVER else span.until, null=True)


class Holding(Document):
    kind = text(lambda holding: kind_of(holding.identifier))
    value = text(lambda holding: value_of(holding.identifier))
    claims = many(Claim)
    first_event = one(Sighting, null=True)
    periods = many(Period, "spans")
    other_owners = texts()


class Conflict(Document):
    claim = one(Claim)
    claimant_id = text("claimant")
    owner_id = text("owner")


class Placeholder(Document):
    kind = text(lambda placeholder: kind_of(placeholder.key))
    value = text(lambda placeholder: value_of(placeholder.key))
    last_seen = time()


class Correction(Document):
    id = text()
    type = text()
    identifiers = many(Identifier, lambda correction: (correction.first, correction.second))
    reason = text(null=True)
    created_at = time()
    withdrawn_at = time(null=True)


class PersonWithEvidence(Person):
    """Dumps a `store.people.Dossier`."""

    first_touch = one(Touch, null=True)
    latest_touch = one(Touch, null=True)
    evidence = many(Holding, "evidence.holdings")
    conflicts = many(Conflict, "evidence.conflicts")
    shared_identifiers = many(Identifier, "evidence.shared")
    ignored_placeholders = many(Placeholder, "evidence.placeholders")
    corrections = many(Correction, "evidence.corrections")
