"""Turns Permutive's events and identify calls into canonical events."""

import time
from typing import NamedTuple

from marshmallow import Schema, ValidationError

from collector.decoding import dump_json
from collector.dialects.call import Call
from collector.dialects.permutive import placeholders
from collector.dialects.permutive.schemas import PermutiveEvent, PermutiveIdentify, PermutiveOptions
from collector.dialects.permutive.users import User, Users
from collector.event import Event, JsonObject
from collector.ids import new_uuid
from collector.ingest.content.page import Analysis, Page
from collector.refusal import Reason, RefusedError
from collector.store.dialects.permutive import Candidate
from collector.times import to_iso
from collector.validation import describe

MAX_PROPERTIES_BYTES = 950 * 1024
# Of all the events of a request: a placeholder can become forty times its size.
MAX_FILLED_BYTES = 4 * 1024 * 1024
# How long a request may wait for the model and use it.
MODEL_SECONDS = 5.0

_OPTIONS, _EVENT, _IDENTIFY = PermutiveOptions(), PermutiveEvent(), PermutiveIdentify()
_CONTEXT = ("view_id", "segments", "cohorts")


class Translated(NamedTuple):
    candidate: Candidate
    reply: JsonObject


class Translator:
    """Raises RefusedError, as its methods do."""

    def __init__(self, call: Call) -> None:
        options = _load(_OPTIONS, call.request.args.to_dict())
        self.enrich: bool = options["enrich"]
        self._call, self._users = call, Users(call)
        self._source = "client" if options["sdkp"] else "server"
        self._address = call.address()
        self._room = MAX_FILLED_BYTES
        self._model_deadline = time.monotonic() + MODEL_SECONDS
        # An HTTP library's name would mark the event as a bot's, and apps and backends send one.
        agent = call.header("USER_AGENT") or ""
        from_browser = options["sdkp"] and not call.verified and agent.startswith("Mozilla/")
        self._user_agent = agent if from_browser else None

    def event(self, body: object) -> Translated:
        sent = _load(_EVENT, body)
        properties = sent.get("properties", {})
        if len(dump_json(properties)) > MAX_PROPERTIES_BYTES:
            raise RefusedError(
                Reason.BODY_TOO_LARGE, "properties: Larger than the limit of 950 KB."
            )
        user = self._users.resolve(sent.get("user_id"), sent.get("aliases", []))
        event = self._new_event("custom", user)
        event.name, event.session_id = sent["name"], sent.get("session_id")
        event.properties = properties
        event.context = {name: sent[name] for name in _CONTEXT if name in sent} or None
        if isinstance(client := properties.get("client"), dict):
            _add_page(event, client)
        self._prepare(event)
        for_schema = placeholders.fill(event, enrich=self.enrich, analyse=self._analyse)
        self._take_room(event)

        reply: JsonObject = {"user_id": user.id, "time": to_iso(event.occurred_at)}
        if self.enrich:
            reply |= {
                name: sent[name] for name in ("name", "session_id", *_CONTEXT) if name in sent
            }
            reply["properties"] = event.properties
        return Translated(Candidate(event, user.aliases, *for_schema), reply)

    def identify(self, body: object) -> Translated:
        sent = _load(_IDENTIFY, body)
        user = self._users.resolve(sent["user_id"], sent["aliases"])
        event = self._new_event("identify", user)
        self._prepare(event)
        return Translated(Candidate(event, user.aliases, {}, {}), {"user_id": user.id})

    def _analyse(self, page: Page) -> Analysis | str:
        call, patience = self._call, self._model_deadline - time.monotonic()
        payer = None if call.verified else call.project.number
        return call.services.analyst.analyse(page, payer, patience)

    def _take_room(self, filled: Event) -> None:
        self._room -= len(dump_json(filled.properties))
        if self._room < 0:
            message = "properties: With its placeholders filled, the request is larger than 4 MiB."
            raise RefusedError(Reason.BODY_TOO_LARGE, message)

    def _new_event(self, type_: str, user: User) -> Event:
        call = self._call
        return Event(
            id=new_uuid(call.now),
            api="permutive",
            source=self._source,
            type=type_,
            occurred_at=call.now,
            received_at=call.now,
            verified=call.verified,
            identifiers=user.named.identifiers,
            placeholders=user.named.placeholders,
            visitor_id=user.visitor_id,
            ip=self._address,
            user_agent=self._user_agent,
            notes=list(user.named.notes),
        )

    def _prepare(self, event: Event) -> None:
        # The pipeline gets the address either way, since the project may ignore it.
        self._call.prepare(event)
        if not self.enrich:
            event.geo = event.isp = None


def _add_page(event: Event, client: JsonObject) -> None:
    texts = {name: value for name, value in client.items() if value and isinstance(value, str)}
    event.url, event.title, event.referrer = map(texts.get, ("url", "title", "referrer"))
    event.user_agent = texts.get("user_agent", event.user_agent)


def _load(schema: Schema, data: object) -> JsonObject:
    if not isinstance(data, dict):
        raise RefusedError(Reason.INVALID_EVENT, "Expected a JSON object.")
    try:
        loaded: JsonObject = schema.load(data)
    except ValidationError as error:
        raise RefusedError(Reason.INVALID_EVENT, describe(error)) from error
    return loaded
