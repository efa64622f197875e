"""An event as a row of the `events` table, and back.

`details` is a JSON list: the fields that most events have, by position, and then an object of any
others. Naming the usual ones in every row would add a tenth to the database.
"""

from typing import Any

from sqlalchemy import ColumnCollection, ColumnElement, Row, or_

from collector.decoding import dump_json, load_json
from collector.event import Client, Event, Geo, Isp, JsonObject


def to_row(event: Event, arrival: int) -> tuple[Any, ...]:
    geo, isp, client = event.geo, event.isp, event.client
    details = (
        event.identifiers[1:],
        event.session_id,
        event.url,
        event.title,
        event.referrer,
        geo and tuple(geo),
        # An ASN file gives one name three times, and the column `network` has it already.
        isp and [True if part == isp.isp else part for part in isp],
        client and tuple(client),
        event.properties,
        _unusual(event),
    )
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
        dump_json(details).decode(),
    )


def _unusual(event: Event) -> JsonObject:
    fields = (
        ("accounts", event.accounts[1:]),
        ("placeholders", event.placeholders),
        ("signed", event.signed),
        ("utm", event.utm),
        ("traits", event.traits),
        ("account_traits", event.account_traits),
        ("context", event.context),
        ("version", event.version > 1 and event.version),
        ("ip", event.keep_ip and event.ip),
        ("notes", event.notes),
    )
    return {name: value for name, value in fields if value}


def from_row(row: Row[*tuple[Any, ...]]) -> Event:
    """With or without the project. Reading the columns by name would double its time."""
    id_, occurred_at, _, received_at, subject, account, name, visitor_id, api = row[-20:-11]
    source, type_, verified, path, channel, _, _, network, _, _, details = row[-11:]
    others, session_id, url, title, referrer, geo, isp, client, properties, unusual = load_json(
        details
    )
    accounts, placeholders = unusual.pop("accounts", ()), unusual.pop("placeholders", ())
    return Event(
        id=id_,
        api=api,
        source=source,
        type=type_,
        occurred_at=occurred_at,
        received_at=received_at,
        name=name,
        verified=verified,
        identifiers=(subject, *others) if subject else (),
        accounts=(account, *accounts) if account else (),
        placeholders=tuple(placeholders),
        visitor_id=visitor_id,
        session_id=session_id,
        url=url,
        path=path,
        title=title,
        referrer=referrer,
        channel=channel,
        properties=properties,
        geo=geo and Geo(*geo),
        isp=isp and Isp(*(network if part is True else part for part in isp)),
        client=client and Client(*client),
        keep_ip="ip" in unusual,
        **unusual,
    )


def is_pageview(row: ColumnCollection[str, Any]) -> ColumnElement[bool]:
    """`Event.is_pageview`, for the columns of the table or of an alias."""
    is_permutives = (row.api == "permutive") & (row.name == "Pageview") & row.path.is_not(None)
    return or_(row.type == "pageview", is_permutives)
