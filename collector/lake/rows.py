"""Events, people and accounts as rows of the lake. After a change here, raise `manifest.LAYOUT`."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import accumulate

from collector.decoding import dump_json
from collector.event import UTM_FIELDS, Client, Event, Geo, Isp, JsonObject
from collector.identity.journey import STAGES
from collector.identity.ownership import BEGINNING, FOREVER
from collector.identity.properties import properties_of
from collector.lake.engine import Row
from collector.project import Project
from collector.store.accounts.reading import Account
from collector.store.people.activity import active_ms
from collector.store.people.reading import Person
from collector.times import DAY, to_iso
from collector.traffic.channels import host_of
from collector.triggers import as_number, page_of

TEXT, TIME, FLAG, NUMBER, KEY = "VARCHAR", "TIMESTAMPTZ", "BOOLEAN", "BIGINT", "UBIGINT"

# What users see of an event's row.
EVENT = {
    "id": TEXT,
    "occurred_at": TIME,
    "received_at": TIME,
    **dict.fromkeys(("type", "name", "api", "source"), TEXT),
    "verified": FLAG,
    "signed": FLAG,
    "passive": FLAG,
    "version": NUMBER,
    **dict.fromkeys(("subject", "account_key", "visitor_id", "session_id"), TEXT),
    "identifiers": "VARCHAR[]",
    **dict.fromkeys(("url", "host", "path", "page", "title", "referrer", "referrer_host"), TEXT),
    **{f"utm_{field}": TEXT for field in UTM_FIELDS},
    "channel": TEXT,
    **dict.fromkeys(("properties", "traits", "account_traits", "context"), "JSON"),
    "revenue": "DECIMAL(18, 4)",
    "currency": TEXT,
    "active_ms": NUMBER,
    "ip": TEXT,
    **dict.fromkeys((*Geo._fields, *Isp._fields, *Client._fields), TEXT),
    "autonomous_system_number": NUMBER,
    "bot": FLAG,
    "notes": "VARCHAR[]",
}
# `subject_id` is the id that the subject's person has while it is linked to nothing. A key is the
# first 64 bits of an id, which join and count several times faster.
EVENT_ROW = EVENT | {
    "arrival": NUMBER,
    "day": "INTEGER",
    "subject_id": TEXT,
    "subject_key": KEY,
    **dict.fromkeys(("is_pageview", "locates_person"), FLAG),
}

# The rows of people and accounts start with their key. Figures of activity come from the events.
PERSON_ROW = {
    **dict.fromkeys(("id", "email", "user_id", "phone", "name", "company_domain"), TEXT),
    "identifiers": "VARCHAR[]",
    "account_ids": "VARCHAR[]",
    "traits": "JSON",
    "stage": TEXT,
    **{f"{stage}_at": TIME for stage in STAGES},
    "lapses_at": TIME,
    "first_seen": TIME,
    "last_seen": TIME,
    "person_key": KEY,
    "spans": "STRUCT(subject VARCHAR, subject_key UBIGINT, since BIGINT, until BIGINT)[]",
}
ACCOUNT_ROW = {
    "key": TEXT,
    "id": TEXT,
    "identifiers": "VARCHAR[]",
    "traits": "JSON",
    "billing_status": TEXT,
    "billing_history": "JSON",
    "first_seen": TIME,
    "last_seen": TIME,
}

_MOST_TRAIT_BYTES = 32 * 1024
_NO_UTM, _NO_GEO, _NO_ISP, _NO_CLIENT = (None,) * len(UTM_FIELDS), Geo(), Isp(), Client()
_host_of = lru_cache(4096)(host_of)


def person_key(id_: str) -> int:
    return int(id_[:16], 16)


def event_rows(project: Project, events: Iterable[tuple[Event, int]]) -> Iterator[Row]:
    names_of = _namer(project)
    for event, arrival in events:
        subject, utm, properties = event.subject, event.utm, properties_of(event)
        revenue, currency = properties.get("revenue"), properties.get("currency")
        yield (
            event.id,
            event.occurred_at,
            event.received_at,
            event.type,
            event.name,
            event.api,
            event.source,
            event.verified,
            event.signed,
            event.is_passive,
            event.version,
            subject,
            event.accounts[0] if event.accounts else None,
            event.visitor_id,
            event.session_id,
            event.identifiers + event.accounts,
            event.url,
            _host_of(event.url) if event.url and event.url[:4].lower() == "http" else None,
            event.path,
            event.path and page_of(event.path),
            event.title,
            event.referrer,
            _host_of(event.referrer) if event.referrer else None,
            *(map(utm.get, UTM_FIELDS) if utm else _NO_UTM),
            event.channel,
            _json(properties) if properties else "{}",
            _json(event.traits) if event.traits else None,
            _json(event.account_traits) if event.account_traits else None,
            _json(event.context) if event.context else None,
            None if revenue is None else as_number(revenue),
            currency.strip().upper() if isinstance(currency, str) else None,
            active_ms(event) or None,
            event.ip if event.keep_ip else None,
            *(event.geo or _NO_GEO),
            *(event.isp or _NO_ISP),
            *(event.client or _NO_CLIENT),
            event.notes or None,
            arrival,
            event.occurred_at // DAY,
            *names_of(subject),
            event.is_pageview,
            event.locates_person,
        )


def person_rows(project: Project, people: Iterable[Person]) -> Iterator[Row]:
    for person in people:
        profile, journey = person.profile, person.profile.journey
        spans = [
            {
                "subject": span.identifier,
                "subject_key": person_key(project.person_id_for(span.identifier)),
                "since": None if span.since == BEGINNING else span.since,
                "until": None if span.until == FOREVER else span.until,
            }
            for span in profile.spans
        ]
        yield (
            person.id,
            person.email,
            person.user_id,
            person.phone,
            profile.name,
            person.company_domain,
            profile.identifiers,
            person.account_ids,
            _traits(profile.traits),
            journey.stage,
            *map(journey.reached.get, STAGES),
            journey.lapses_at,
            profile.first_seen,
            profile.last_seen,
            person_key(person.id),
            spans,
        )


def account_rows(accounts: Iterable[Account]) -> Iterator[Row]:
    for account in accounts:
        yield (
            account.key,
            account.id,
            account.keys,
            _traits(account.traits),
            account.billing_status,
            _json([{"status": s.status, "at": to_iso(s.at)} for s in account.billing_history]),
            account.first_seen,
            account.last_seen,
        )


def _namer(project: Project) -> Callable[[str | None], tuple[str | None, int | None]]:
    @lru_cache(4096)
    def names_of(subject: str | None) -> tuple[str | None, int | None]:
        if subject is None:
            return None, None
        return (id_ := project.person_id_for(subject)), person_key(id_)

    return names_of


def _traits(traits: JsonObject) -> str:
    """The smallest that fit. A sender can add traits without end, and DuckDB has limits."""
    if len(whole := dump_json(traits)) <= _MOST_TRAIT_BYTES:
        return whole.decode()
    sizes = {name: len(dump_json({name: value})) for name, value in traits.items()}
    names = sorted(sizes, key=sizes.__getitem__)
    fitting = bisect_right([*accumulate(map(sizes.__getitem__, names))], _MOST_TRAIT_BYTES)
    return _json({name: traits[name] for name in names[:fitting]})


def _json(value: object) -> str:
    return dump_json(value).decode()
