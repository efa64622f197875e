"""Events as CSV or NDJSON, streamed in constant memory."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice

from collector.decoding import dump_json
from collector.documents import events as documents
from collector.event import UTM_FIELDS, Client, Geo, Isp, JsonObject
from collector.identity.identifiers import NAMING_KINDS
from collector.project import Project
from collector.store.events import reading as events
from collector.store.events.reading import EventFilter
from collector.store.sql.database import Database

MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "ndjson": "application/x-ndjson"}

# Objects whose fields get a column each, and how those columns' names start.
_SPREAD = {
    "utm": ("utm_", UTM_FIELDS),
    "geo_info": ("", Geo._fields),
    "isp_info": ("", Isp._fields),
    "client": ("", Client._fields),
    "identifiers": ("", NAMING_KINDS),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_EVENTS_A_CHUNK = 200


def export_events(
    database: Database, project: Project, wanted: EventFilter, format: str
) -> Iterator[bytes]:
    """Newest first."""
    schema = documents.Event()
    stream = map(schema.dump, events.stream(database, project, wanted))
    if format == "csv":
        # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
        yield "\ufeff".encode() + _csv_lines([_flat(dict.fromkeys(schema.fields)).keys()])
    while chunk := list(islice(stream, _EVENTS_A_CHUNK)):
        if format == "csv":
            yield _csv_lines(map(_cell, _flat(event).values()) for event in chunk)
        else:
            yield b"".join(dump_json(event) + b"\n" for event in chunk)


def _flat(event: JsonObject) -> JsonObject:
    event["identifiers"] = {each["kind"]: each["value"] for each in event["identifiers"] or ()}
    flat = {}
    for name, value in event.items():
        if name in _SPREAD:
            prefix, inner = _SPREAD[name]
            flat.update({prefix + field: (value or {}).get(field) for field in inner})
        else:
            flat[name] = value
    return flat


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A leading apostrophe keeps a spreadsheet from running the text as a formula.
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))
        return f"'{value}" if runs else value
    return "" if value in (None, {}, []) else dump_json(value).decode()


def _csv_lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    # All quoted, or a spreadsheet that splits at semicolons could find a formula inside a cell.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode()
