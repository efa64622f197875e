"""Turns the rows of a table into lines: of events if it has their times, else of contacts."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from collector import times
from collector.backfill.columns import ACCOUNT_ID, OCCURRED_AT, ambiguous, fields_of
from collector.backfill.lines import Row
from collector.backfill.tables import Table
from collector.decoding import dump_json
from collector.errors import InvalidInputError
from collector.event import JsonObject
from collector.export import event_of_cells, unguarded
from collector.identity.identifiers import (
    EMAIL,
    NAMING_KINDS,
    PHONE,
    USER_ID,
    normal_email,
    normal_phone,
)
from collector.ids import keyed_hash
from collector.ingest.scrub.names import is_secret_property
from collector.project import Project

# What a spreadsheet makes of a long id. Its digits are lost.
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")
# And what pandas makes of one in a column with gaps.
_WHOLE = re.compile(r"(\d+)[.,]0")
_BYTES_A_CHARACTER = 100


def table_rows(
    table: Table,
    given: Mapping[str, str],
    project: Project,
    saved_at: int,
    remark: Callable[[str], None],
) -> Iterator[Row]:
    """Raises InvalidInputError before the first row, for what is wrong with all of the table."""
    fields = _checked_fields(table, given, remark)
    line_of: Callable[[dict[str, str]], JsonObject] = event_of_cells
    if OCCURRED_AT not in fields:
        extra = project.settings.extra_sensitive
        secret = {field for field in fields if is_secret_property(field, extra)} - {*NAMING_KINDS}
        if secret:
            remark(f"Left out, as secret: {', '.join(sorted(secret))}.")
        line_of = partial(_contact, secret=secret, project=project, saved_at=saved_at)

    def read(cells: list[str]) -> JsonObject:
        if len(cells) > len(fields):
            raise InvalidInputError(
                f"The row has {len(cells)} cells, and the header {len(fields)}."
                " Put quotes around a cell that holds the separator."
            )
        named = dict(zip(fields, cells, strict=False))
        ids = {field: _id(field, named[field]) for field in (USER_ID, ACCOUNT_ID) if field in named}
        return line_of(named | ids)

    for number, cells in table.rows():
        yield Row(number, partial(read, cells), _BYTES_A_CHARACTER * sum(map(len, cells)))


def _checked_fields(
    table: Table, given: Mapping[str, str], remark: Callable[[str], None]
) -> list[str]:
    fields = fields_of(table.header, given)
    # Read to its end, so that a broken quote stops the import before it starts.
    first = None
    for row in table.rows():
        first = first or row
    if first is None:
        return fields
    number, cells = first[0], dict(zip(fields, map(str.strip, first[1]), strict=False))

    if OCCURRED_AT in fields:
        try:
            times.from_iso(stated := cells.get(OCCURRED_AT) or times.to_iso(0))
        except ValueError:
            raise InvalidInputError(
                f'Line {number} has the time "{stated[:40]}", so nothing was imported.'
                " Write times in ISO 8601, such as 2026-03-01T10:00:00Z."
            ) from None
    elif EMAIL not in fields:
        places = [at for at, field in enumerate(fields) if normal_email(cells.get(field, ""))]
        is_named = not {USER_ID, PHONE}.isdisjoint(fields)
        if len(places) > 1 and not is_named:
            raise ambiguous(EMAIL, [table.header[at] for at in places])
        if not places and not is_named:
            raise InvalidInputError(
                "No column is headed email, phone or user_id, so nothing was imported."
                f' Name one, as in --column "{table.header[0]}=user_id".'
            )
        if not is_named:
            fields[places[0]] = EMAIL
        elif places:
            header = table.header[places[0]]
            remark(
                f'"{header}" is read as a trait. If these are the contacts\' own addresses,'
                f' import again with --column "{header}=email".'
            )
    return fields


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFC", unguarded(cell)).replace("\xa0", " ").strip()


def _id(field: str, cell: str) -> str:
    if _ROUNDED.fullmatch(cell.strip()):
        raise InvalidInputError(f"{field}: A spreadsheet has rounded it. Save it as text.")
    return whole[1] if (whole := _WHOLE.fullmatch(cell.strip())) else cell


def _contact(
    cells: dict[str, str], secret: set[str], project: Project, saved_at: int
) -> JsonObject:
    texts = ((name, _plain(cell)) for name, cell in cells.items() if name not in secret)
    traits = {name: text for name, text in texts if text}
    digest = keyed_hash(project.salt, "contact", dump_json(traits, sort_keys=True).decode())
    names = {field: traits.pop(field) for field in (*NAMING_KINDS, ACCOUNT_ID) if field in traits}
    if PHONE in names and not normal_phone(names[PHONE], project.settings.phone_region):
        # It identifies nobody, but can still be dialled.
        traits[PHONE] = names[PHONE]
    return {
        "id": f"contact_{digest}",
        "type": "identify",
        "occurred_at": times.to_iso(saved_at),
        "traits": traits or None,
        "context": {"active": False},
        **names,
    }
