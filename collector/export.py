"""Events, people and accounts as CSV or NDJSON, streamed, and an event's way back from CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from flask import Response

from collector.decoding import dump_json, parse_json
from collector.documents import events as documents
from collector.documents.accounts import Account
from collector.documents.people import Person
from collector.errors import InvalidInputError
from collector.event import UTM_FIELDS, Client, Geo, Isp, JsonObject
from collector.identity.identifiers import NAMING_KINDS
from collector.project import Project
from collector.refusal import RefusedError
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter, StoredEvent
from collector.store.people import reading as people
from collector.store.people.customers import Customer
from collector.store.sql.database import Database
from collector.triggers import look_up

MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "ndjson": "application/x-ndjson"}

# Objects whose fields get a column each, and how those columns' names start.
_SPREAD = {
    "utm": ("utm_", UTM_FIELDS),
    "geo_info": ("", Geo._fields),
    "isp_info": ("", Isp._fields),
    "client": ("", Client._fields),
    "identifiers": ("", NAMING_KINDS),
}
_INNER = {
    prefix + field: (name, field)
    for name, (prefix, inner) in _SPREAD.items()
    for field in inner
    if name != "identifiers"
}
_FIELDS = {*documents.Event().fields, *NAMING_KINDS, "user_agent"}
_JSON_COLUMNS = {
    *("verified", "signed", "version", "bot", "autonomous_system_number", "identifiers"),
    *("properties", "traits", "account_traits", "context", "notes"),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_ROWS_A_CHUNK = 200

# A list's columns, each with the path to it in the API's document.
_PERSON_COLUMNS = {
    **{name: name for name in ("id", "name", "email", "user_id", "phone", "stage", "account_ids")},
    **{name: name for name in ("company_domain", "first_seen", "last_seen", "event_count", "bot")},
    **{name: f"geo_info.{name}" for name in ("country", "province", "city")},
    "traits": "traits",
}
_ACCOUNT_COLUMNS = {
    **{name: name for name in ("id", "name", "billing_status", "people_count", "revenue")},
    **{name: name for name in ("last_active", "first_seen", "last_seen")},
    **{f"first_{name}": f"first_touch.{name}" for name in ("channel", "referrer", "landing_page")},
    **{f"first_{name}": f"first_touch.utm.{name}" for name in ("source", "campaign")},
    "traits": "traits",
}


def download(name: str, format: str, chunks: Iterator[bytes]) -> Response:
    disposition = {"Content-Disposition": f"attachment; filename={name}.{format}"}
    return Response(chunks, content_type=MEDIA_TYPES[format], headers=disposition)


def export_events(
    database: Database,
    project: Project,
    wanted: EventFilter,
    format: str,
    keep: Callable[[StoredEvent], bool] | None = None,
) -> Iterator[bytes]:
    """Newest first."""
    schema = documents.Event()
    stream = map(schema.dump, filter(keep, events.stream(database, project, wanted)))
    return _chunks(stream, format, _flat(dict.fromkeys(schema.fields)), lambda e: _flat(e).values())


def export_people(found: Iterable[people.Person], format: str) -> Iterator[bytes]:
    return _listed(map(Person().dump, found), format, _PERSON_COLUMNS)


def export_accounts(found: Iterable[Customer], format: str) -> Iterator[bytes]:
    return _listed(map(Account().dump, found), format, _ACCOUNT_COLUMNS)


def _listed(stream: Iterator[JsonObject], format: str, paths: Mapping[str, str]) -> Iterator[bytes]:
    return _chunks(stream, format, paths, lambda row: (look_up(row, p) for p in paths.values()))


def _chunks(
    stream: Iterator[Any],
    format: str,
    header: Iterable[str],
    values_of: Callable[[Any], Iterable[object]],
) -> Iterator[bytes]:
    if format == "csv":
        # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
        yield "\ufeff".encode() + _csv_lines([header])
    while chunk := list(islice(stream, _ROWS_A_CHUNK)):
        if format == "csv":
            yield _csv_lines(map(_cell, values_of(row)) for row in chunk)
        else:
            yield b"".join(dump_json(row) + b"\n" for row in chunk)


def table_as_csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    return _chunks(iter(rows), "csv", map(defused, header), iter)


def event_of_cells(cells: Mapping[str, str]) -> JsonObject:
    """Undoes the CSV export. A column that it does not write is a property."""
    event: JsonObject = {}
    properties = {}
    for column, cell in cells.items():
        if not cell:
            continue
        value = _parsed(column, cell) if column in _JSON_COLUMNS else unguarded(cell)
        if column in _INNER:
            name, field = _INNER[column]
            event.setdefault(name, {})[field] = value
        elif column in _FIELDS:
            event[column] = value.strip() if column.endswith("_at") else value
        else:
            properties[column] = value
    if properties and isinstance(event.setdefault("properties", {}), dict):
        event["properties"] |= properties
    return event


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _could_run(cell) else cell


def _parsed(column: str, cell: str) -> Any:
    # A spreadsheet saves `true` in capitals.
    text = cell.lower() if cell.isalpha() else cell
    try:
        return parse_json(text.encode(), spare_depth=1)
    except RefusedError as error:
        raise InvalidInputError(error.message.replace("The body", f"{column}: The cell")) from None


def _flat(event: JsonObject) -> JsonObject:
    every = event["identifiers"]
    event["identifiers"] = {each["kind"]: each["value"] for each in every or ()}
    flat = {}
    for name, value in event.items():
        if name in _SPREAD:
            prefix, inner = _SPREAD[name]
            flat.update({prefix + field: (value or {}).get(field) for field in inner})
        else:
            flat[name] = value
    return flat | {"identifiers": every}


def defused(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if _could_run(text) else text


def _cell(value: object) -> str:
    if isinstance(value, str):
        return defused(value)
    return "" if value in (None, {}, []) else dump_json(value).decode()


def _could_run(text: str) -> bool:
    """Looks past apostrophes, so that the text's own can be told from the one that is added."""
    text = text.lstrip("'")
    return text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))


def _csv_lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    # All quoted, or a spreadsheet that splits at semicolons could find a formula inside a cell.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode()
