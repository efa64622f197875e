"""An event as a row of the `events` table, and back."""

from typing import Any

from sqlalchemy import Row

from collector.decoding import dump_json, load_json
from collector.event import Client, Event, Geo, Isp


def to_row(event: Event, arrival: int) -> tuple[Any, ...]:
    geo, isp, client = event.geo, event.isp, event.client
    details = {
        "identifiers": event.identifiers[1:],
        "accounts": event.accounts[1:],
        "placeholders": event.placeholders,
        "signed": event.signed,
        "session_id": event.session_id,
        "url": event.url,
        "title": event.title,
        "referrer": event.referrer,
        "utm": event.utm,
        "properties": event.properties,
        "traits": event.traits,
        "account_traits": event.account_traits,
        "context": event.context,
        "version": event.version if event.version > 1 else None,
        "ip": event.ip if event.keep_ip else None,
        "geo": geo and tuple(geo),
        "isp": isp and tuple(isp),
        "client": client and tuple(client),
        "notes": event.notes,
    }
    return (
        event.id,
        event.occurred_at,
        arrival,
        event.received_at,
        event.identifiers[0] if event.identifiers else None,
        event.accounts[0] if event.accounts else None,
        event.name,
        event.visitor_id,
        event.api,
        event.source,
        event.type,
        event.verified,
        event.path,
        event.channel,
        event.utm.get("campaign") if event.utm else None,
        geo and geo.country,
        isp and isp.isp,
        client and client.device,
        client is not None and client.bot,
        dump_json({name: value for name, value in details.items() if value}).decode(),
    )


def from_row(row: Row[*tuple[Any, ...]]) -> Event:
    details = load_json(row.details)
    for name, first in ("identifiers", row.subject), ("accounts", row.account):
        details[name] = (first, *details.get(name, ())) if first else ()
    details["placeholders"] = tuple(details.get("placeholders", ()))
    for name, kind in ("geo", Geo), ("isp", Isp), ("client", Client):
        if name in details:
            details[name] = kind(*details[name])
    return Event(
        id=row.id,
        api=row.api,
        source=row.source,
        type=row.type,
        occurred_at=row.occurred_at,
        received_at=row.received_at,
        name=row.name,
        verified=row.verified,
        visitor_id=row.visitor_id,
        path=row.path,
        channel=row.channel,
        keep_ip="ip" in details,
        **details,
    )
