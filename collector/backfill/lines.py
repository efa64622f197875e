"""One line of an import: an event as the export writes it, of which most fields may be left out."""

from collections import Counter
from collections.abc import Callable
from hashlib import blake2b
from typing import Any, NamedTuple

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from collector.decoding import dump_json
from collector.dialects.fields import Flag, Id
from collector.documents import events as documents
from collector.documents.fields import Time
from collector.event import (
    EVENT_TYPES,
    MAX_NAME_LENGTH,
    UTM_FIELDS,
    Client,
    Event,
    Geo,
    Isp,
    JsonObject,
)
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.identifiers import (
    ACCOUNT_KINDS,
    CUSTOMER,
    NAMING_KINDS,
    PERSON_KINDS,
    VISITOR,
    Named,
)
from collector.ingest.address import parse_address
from collector.ingest.clock import not_in_future
from collector.project import Project
from collector.times import DAY
from collector.validation import load

_short = validate.Length(1, MAX_NAME_LENGTH)


class Row(NamedTuple):
    """A part of a file that should hold one line."""

    # Where in the file it starts.
    number: int
    # Raises InvalidInputError or RefusedError.
    read: Callable[[], object]
    # About the memory that its event takes, in bytes.
    weight: int


class _Identifier(Schema):
    kind = fields.String(required=True, validate=validate.OneOf(PERSON_KINDS + ACCOUNT_KINDS))
    value = Id(required=True)


class _Line(Schema):
    # An API may put its name before the sender's own id.
    id = Id(validate=validate.Length(1, 2 * MAX_NAME_LENGTH))
    api = fields.String(load_default="import", validate=_short)
    source = fields.String(load_default="server", validate=_short)
    verified = Flag(load_default=True)
    signed = Flag()
    type = fields.String(load_default="custom", validate=validate.OneOf(EVENT_TYPES))
    name = fields.String(validate=_short)
    version = fields.Integer(strict=True, validate=validate.Range(1, 2**31))
    occurred_at = Time(required=True)
    received_at = Time()
    identifiers = fields.List(fields.Nested(_Identifier))
    # Short ways to name someone. `person_id` is read and dropped: people follow from the evidence.
    user_id = Id()
    email = fields.String()
    phone = fields.String()
    visitor_id = Id()
    account_id = Id()
    person_id = fields.String()
    session_id = Id(validate=validate.Length(max=MAX_NAME_LENGTH))
    url = fields.String()
    path = fields.String()
    title = fields.String()
    referrer = fields.String()
    utm = fields.Dict(fields.String(validate=validate.OneOf(UTM_FIELDS)), fields.String())
    channel = fields.String(validate=_short)
    properties = fields.Dict()
    traits = fields.Dict()
    account_traits = fields.Dict()
    context = fields.Dict()
    ip = fields.String()
    user_agent = fields.String()
    geo_info = fields.Nested(documents.GeoInfo(partial=True))
    isp_info = fields.Nested(documents.IspInfo(partial=True))
    client = fields.Nested(documents.Client(partial=True))
    notes = fields.List(fields.String())

    @validates_schema
    def _fits_its_type(self, line: JsonObject, **_: Any) -> None:
        type_, properties = line["type"], line.get("properties", {})
        if type_ in ("custom", "stage") and "name" not in line:
            raise ValidationError(f"A {type_} event needs one.", "name")
        if type_ == "billing" and line.get("name") not in BILLING_STATUSES:
            raise ValidationError(f"Must be one of: {', '.join(BILLING_STATUSES)}.", "name")
        active, value = properties.get("activeTimeMs"), properties.get("value")
        if type_ == "engagement" and not (type(active) in (int, float) and 0 <= active <= DAY):
            raise ValidationError("Needs activeTimeMs, a number from 0 to a day.", "properties")
        if line["api"] == "aira" and type(value) is not int:
            raise ValidationError("Needs value, a whole number.", "properties")


class LineReader:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._schema = _Line()
        self._look_alikes: Counter[bytes] = Counter()

    def event_of(self, sent: object, now: int) -> Event:
        """Raises InvalidInputError or RefusedError."""
        if isinstance(sent, dict):
            sent = {name: value for name, value in sent.items() if value is not None}
        line = load(self._schema, sent)
        line["id"] = line.get("id") or self._id_for(sent)
        line.pop("person_id", None)
        named = self._take_names(line)
        notes = [*line.pop("notes", ()), *named.notes]
        line["occurred_at"] = not_in_future(line["occurred_at"], now, notes)
        if line["type"] == "identify":
            _undo_identify_properties(line)
        for name, field, kind in (
            ("geo_info", "geo", Geo),
            ("isp_info", "isp", Isp),
            ("client", "client", Client),
        ):
            if name in line:
                line[field] = kind(**line.pop(name))
        if "ip" in line:
            line["ip"] = parse_address(line["ip"])
        return Event(
            **{"received_at": now, **line},
            identifiers=named.identifiers,
            accounts=named.accounts,
            placeholders=named.placeholders,
            notes=notes,
        )

    def _take_names(self, line: JsonObject) -> Named:
        named = self._project.settings.named()
        # Usage is billed to its customer, whatever that is called.
        literal = line["api"] == "aira"
        for identifier in line.pop("identifiers", ()):
            named.add(identifier["kind"], identifier["value"], literal=literal)
        # In an export, `account_id` is where the identifiers led, and no evidence of its own.
        if (account := line.pop("account_id", None)) and not named.accounts:
            named.add(CUSTOMER, account, literal=literal)
        for kind in NAMING_KINDS:
            named.add(kind, line.pop(kind, None))
        line["visitor_id"] = named.add(VISITOR, line.get("visitor_id"))
        if line["type"] == "billing":
            named.identifiers = ()
        return named

    def _id_for(self, sent: object) -> str:
        """The same on every run, and different for the second of two look-alike lines."""
        digest = blake2b(
            dump_json(sent, sort_keys=True), key=self._project.salt, digest_size=12
        ).digest()
        self._look_alikes[digest] += 1
        return f"import_{digest.hex()}_{self._look_alikes[digest]}"


def _undo_identify_properties(line: JsonObject) -> None:
    """The export repeats among the properties what an identify event says elsewhere."""
    repeated = (*documents.IDENTIFY_FIELDS.values(), "traits", "customerTraits")
    line["properties"] = {k: v for k, v in line.get("properties", {}).items() if k not in repeated}
