"""`POST /hooks/{id}`: one delivery to a source."""

from contextlib import suppress

from flask import Blueprint, Response
from marshmallow import Schema, fields, validate
from sqlalchemy import Connection

from collector.decoding import clean_text
from collector.dialects.call import Call
from collector.dialects.hooks import calendars, signatures, stripe
from collector.errors import StoreUnavailableError
from collector.event import Event
from collector.project import Access
from collector.refusal import Reason, RefusedError
from collector.store.access import projects, sources
from collector.store.access.sources import LastDelivery, Source, Verdict
from collector.store.dialects import refunds
from collector.store.sql import locks
from collector.store.writing import commit
from collector.store.writing.commit import ERASED_MESSAGE, Batch, Outcome
from collector.web.body import parse_body
from collector.web.context import json_reply
from collector.web.contract import Operation, documented

MAX_BODY_BYTES = 1024 * 1024
VENDORS = {"stripe": stripe.VENDOR, "cal": calendars.CAL, "calendly": calendars.CALENDLY}

blueprint = Blueprint("hooks", __name__)

# Any other refusal is a 400. Never a 410, on which Calendly deletes its subscription.
_STATUS = {
    Reason.BAD_SIGNATURE: 401,
    Reason.UNKNOWN_KEY: 404,
    Reason.BODY_TOO_LARGE: 413,
    Reason.UNAVAILABLE: 503,
    # No retry can help, and a vendor turns off an address that keeps failing.
    Reason.NO_IDENTITY: 200,
}
_MAX_TOPIC_LENGTH = 100


class HookReply(Schema):
    outcome = fields.String(required=True, validate=validate.OneOf([v.value for v in Verdict]))
    code = fields.String()
    message = fields.String()


class _Reception:
    def __init__(self, source_id: str) -> None:
        self._source_id = source_id
        self._source: Source | None = None
        self._topic: str | None = None

    def take(self, call: Call) -> Response:
        source = self._find_source(call)
        vendor = VENDORS[source.type]
        data = call.receive(MAX_BODY_BYTES)
        if source.secret is None:
            raise signatures.refused("The source has no signing secret yet.")
        if not (header := call.header(vendor.signature_header.upper().replace("-", "_"))):
            raise signatures.refused(f"The header {vendor.signature_header} is missing.")
        vendor.check(header, data, source.secret, call.now)
        call.access = Access(call.project, True, frozenset())

        # Parsed past `call`, which would copy a refused body with all the fields that we leave out.
        body = parse_body(call.request, data)
        if not isinstance(body, dict) or not isinstance(topic := body.get(vendor.topic_field), str):
            message = f"The body must be a JSON object with a text in {vendor.topic_field}."
            raise RefusedError(Reason.INVALID_REQUEST, message)
        self._topic = topic[:_MAX_TOPIC_LENGTH]
        events = vendor.translate(call, topic, body)
        for event in events:
            if event.name != refunds.REFUND_FAILED:
                call.prepare(event)
        last = call.services.writer.run(lambda db: self._store(db, call, events))
        return json_reply({"outcome": last.outcome})

    def _find_source(self, call: Call) -> Source:
        with call.services.database.read() as db:
            if (found := sources.at_address(db, self._source_id)) is None:
                raise RefusedError(Reason.UNKNOWN_KEY, "No source has this address.")
            number, self._source = found
            call.access = Access(projects.by_number(db, number), False, frozenset())
        call.api = self._source.type
        return self._source

    def _store(self, db: Connection, call: Call, events: list[Event]) -> LastDelivery:
        locks.hold_project(db, call.project.number)
        news = refunds.news_in(db, call.project, events)
        outcomes = commit.append(db, Batch(call.project, news)) if news else []
        last = LastDelivery(call.now, self._topic, Verdict.DUPLICATE if events else Verdict.IGNORED)
        if Outcome.STORED in outcomes:
            last = last._replace(outcome=Verdict.STORED)
        elif Outcome.ERASED in outcomes:
            last = last._replace(outcome=Verdict.REFUSED, message=ERASED_MESSAGE)
        sources.note_delivery(db, call.project, self._source_id, last)
        return last

    def word(self, call: Call, error: RefusedError) -> Response:
        # Whoever knows the address can have a delivery refused, but not flood the store that way.
        if (
            self._source
            and call.rejection
            and (call.verified or not call.services.refusal_rate.take(self._source_id))
        ):
            last = LastDelivery(call.now, self._topic, Verdict.REFUSED, call.rejection.message)
            with suppress(StoreUnavailableError):
                call.services.writer.run(
                    lambda db: sources.note_delivery(db, call.project, self._source_id, last)
                )
        reply = {"outcome": Verdict.REFUSED, "code": error.reason, "message": error.message}
        return json_reply(reply, _STATUS.get(error.reason, 400))


@blueprint.post("/hooks/<source_id>", strict_slashes=False)
@documented(
    Operation(
        tag="Sources",
        summary="Take a signed webhook of Stripe, Cal.com or Calendly",
        credentials=("none",),
        headers={
            vendor.signature_header: f"The signature, for a source of the type {name}."
            for name, vendor in VENDORS.items()
        },
        body=tuple(vendor.schema for vendor in VENDORS.values()),
        replies=dict.fromkeys((400, *_STATUS.values()), HookReply),
    )
)
def deliver(source_id: str) -> Response:
    reception = _Reception(clean_text(source_id))
    return Call("hooks").answer(reception.take, reception.word)
