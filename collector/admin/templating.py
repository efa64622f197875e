"""The filters and functions that templates use."""

from typing import Any
from urllib.parse import urlencode
from zlib import crc32

from flask import g, request
from flask.blueprints import BlueprintSetupState

from collector import times
from collector.admin import permissions, wording
from collector.admin.routing import blueprint
from collector.documents.events import Event as EventDocument
from collector.event import SOURCE_TYPES, JsonObject
from collector.identity.identifiers import kind_of, value_of
from collector.ingest.geo import CREDIT_TEXT, CREDIT_URL
from collector.store.access.users import SHORTEST_PASSWORD
from collector.store.people.activity import active_ms
from collector.web.context import services

# The stylesheet has as many `hue-` classes.
_HUES = 6


def here(**changes: Any) -> str:
    """This page's address with some of its query changed. A new filter starts the list anew."""
    query = {**request.args.to_dict(), "cursor": None, **changes}
    kept = urlencode({name: value for name, value in query.items() if value})
    return str(g.get("address") or request.script_root + request.path) + (
        f"?{kept}" if kept else ""
    )


def geo_credit() -> tuple[str, str] | None:
    return (CREDIT_TEXT, CREDIT_URL) if services().geo.status().credit_due else None


def hue(text: str) -> int:
    return crc32(text.encode()) % _HUES


def extent(part: float, whole: float) -> str:
    """A percentage to draw."""
    return f"{100 * part / whole if whole else 0:.2f}%"


def filled(document: JsonObject) -> JsonObject:
    """Without the fields that do not apply."""
    return {name: value for name, value in document.items() if value not in (None, [], {})}


@blueprint.record_once
def _install(state: BlueprintSetupState) -> None:
    environment = state.app.jinja_env
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.globals.update(
        may=permissions.may, here=here, geo_credit=geo_credit, shortest_password=SHORTEST_PASSWORD
    )
    environment.globals.update(source_types=SOURCE_TYPES)
    environment.filters.update(iso=times.to_iso, event_document=EventDocument().dump)
    for function in (
        *(active_ms, hue, extent, filled, kind_of, value_of),
        *(wording.number, wording.compact, wording.counted, wording.share, wording.duration),
        *(wording.day_name, wording.iso_date, wording.label, wording.kind_name),
        *(wording.status_name, wording.refusal_text, wording.breakable),
        *(wording.date_name, wording.span),
        *(wording.cut, wording.plain, wording.pretty, wording.place, wording.device),
        *(wording.money, wording.paid, wording.origin_of, wording.channel_name),
        *(wording.known_as, wording.person_name, wording.account_name, wording.initials),
    ):
        environment.filters[function.__name__] = function
