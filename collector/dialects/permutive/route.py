"""The routes under `/v2.0`."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from flask import Blueprint, Response
from werkzeug.exceptions import InternalServerError

from collector.decoding import clean_text
from collector.dialects.call import Call
from collector.dialects.cors import allow_browsers
from collector.dialects.permutive import errors, schemas
from collector.dialects.permutive.translate import Translated, Translator
from collector.errors import StoreUnavailableError
from collector.event import JsonObject
from collector.project import EVENTS_WRITE, READ
from collector.refusal import Reason, RefusedError
from collector.store.dialects import alias_users, permutive
from collector.web.context import json_reply
from collector.web.contract import Operation, Shape, documented

MAX_BODY_BYTES = 1024 * 1024
MAX_BATCH_EVENTS = 1000

blueprint = Blueprint("permutive", __name__, url_prefix="/v2.0")
allow_browsers(blueprint)


def _operation(summary: str, reply: Shape, status: int = 200, **parts: Any) -> Operation:
    return Operation(
        tag="Permutive",
        summary=summary,
        credentials=("header", "query"),
        replies={status: reply} | dict.fromkeys(errors.STATUSES, schemas.PermutiveError),
        **parts,
    )


@blueprint.post("/events")
@documented(
    _operation(
        "Store an event",
        schemas.PermutiveTracked,
        201,
        query=schemas.PermutiveOptions,
        body=schemas.PermutiveEvent,
    )
)
def track() -> Response:
    return _answer(_track)


@blueprint.post("/batch/events")
@documented(
    _operation(
        "Store several events, each judged alone",
        schemas.PermutiveBatchItem(many=True),
        query=schemas.PermutiveOptions,
        body=schemas.PermutiveEvent(many=True),
    )
)
def track_batch() -> Response:
    return _answer(_track_batch)


@blueprint.post("/identify")
@documented(
    _operation("Tie aliases to a user", schemas.PermutiveUser, body=schemas.PermutiveIdentify)
)
def identify() -> Response:
    return _answer(_identify)


@blueprint.post("/users")
@documented(_operation("Make a user id", schemas.PermutiveNewUser))
def create_user() -> Response:
    return _answer(lambda _: json_reply({"id": str(uuid.uuid4())}))


@blueprint.get("/users/<user_id>/aliases")
@documented(_operation("List the aliases of a user", schemas.PermutiveKnownAlias(many=True)))
def list_aliases(user_id: str) -> Response:
    return _answer(lambda call: _list_aliases(call, clean_text(user_id)), READ)


@blueprint.errorhandler(InternalServerError)
def _unexpected(_error: InternalServerError) -> Response:
    return json_reply(errors.UNEXPECTED.envelope(), 500)


def _answer(handle: Callable[[Call], Response], scope: str = EVENTS_WRITE) -> Response:
    def checked(call: Call) -> Response:
        key = call.header("X_API_KEY") or call.request.args.get("k")
        if not key:
            raise errors.MissingKeyError
        call.authenticate(key, secret_only=False, scope=scope)
        call.check_origin()
        return handle(call)

    return Call("permutive").answer(checked, lambda _, error: json_reply(*errors.word(error)))


def _track(call: Call) -> Response:
    body = _read(call)
    return json_reply(_store_one(call, Translator(call).event(body)), 201)


def _identify(call: Call) -> Response:
    body = _read(call)
    translated = Translator(call).identify(body)
    event = translated.candidate.event
    has_news = event.identifiers[1:] or event.notes
    return json_reply(_store_one(call, translated) if has_news else translated.reply)


def _track_batch(call: Call) -> Response:
    sent = _read(call)
    if not isinstance(sent, list) or len(sent) > MAX_BATCH_EVENTS:
        message = f"The body must be a JSON array of at most {MAX_BATCH_EVENTS:,} events."
        raise RefusedError(Reason.INVALID_REQUEST, message)
    translator = Translator(call)
    valid: dict[int, Translated] = {}
    refused: dict[int, RefusedError] = {}
    for place, each in enumerate(sent):
        try:
            valid[place] = translator.event(each)
        except RefusedError as error:
            refused[place] = error
    verdicts = zip(valid, _store(call, list(valid.values())), strict=True)
    refused |= {place: refusal for place, refusal in verdicts if refusal}
    _keep_copies(call, sent, refused)

    def item(place: int) -> JsonObject:
        if place in refused:
            body, status = errors.word(refused[place])
            return {"code": status, "body": body}
        candidate, reply = valid[place]
        shown = reply if translator.enrich else {"time": reply["time"]}
        return {"code": 200, "body": {"id": candidate.event.id} | shown}

    return json_reply([item(place) for place in range(len(sent))])


def _list_aliases(call: Call, user_id: str) -> Response:
    with call.services.database.read() as db:
        found = alias_users.aliases_of(db, call.project, user_id)
    return json_reply([{"id": each.id, "tag": each.tag, "permutive_id": user_id} for each in found])


def _read(call: Call) -> object:
    # Properties of 950 KB must fit, however their sender spells them.
    body = call.parse(call.receive(MAX_BODY_BYTES, escapes_count_once=True))
    if not call.verified:
        count = len(body) if isinstance(body, list) else 1
        call.limit_rate(call.address(), min(max(1, count), MAX_BATCH_EVENTS))
    return body


def _store(call: Call, translated: Sequence[Translated]) -> list[RefusedError | None]:
    project, verified = call.project, call.verified
    candidates = [each.candidate for each in translated]
    return call.services.writer.run(
        lambda db: permutive.record(db, project, candidates, verified=verified), len(candidates)
    )


def _store_one(call: Call, translated: Translated) -> JsonObject:
    if refusal := _store(call, [translated])[0]:
        raise refusal
    return translated.reply


def _keep_copies(call: Call, sent: list[object], refused: dict[int, RefusedError]) -> None:
    copies = [
        call.refusal(error, None if error.reason is Reason.ERASED else sent[place])
        for place, error in sorted(refused.items())
    ]
    if copies:
        # The other events are stored by now, and a 503 would have them sent a second time.
        with suppress(StoreUnavailableError):
            call.commit([], copies)
