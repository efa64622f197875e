"""`POST /v1/events`, which is the path of both Privy and Layers. The body says which is meant."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from flask import Blueprint, Response

from collector.decoding import MAX_DEPTH
from collector.dialects.call import Call
from collector.dialects.layers import route as layers
from collector.dialects.privy import route as privy
from collector.errors import StoreUnavailableError
from collector.refusal import RefusedError
from collector.web.body import start_of_body, too_large
from collector.web.context import bearer_token
from collector.web.contract import Operation, Shape, documented

blueprint = Blueprint("privy_or_layers", __name__)

_LAYERS_FIELDS = frozenset({"projectId", "sdkAppId", "events"})
# A string, with its colon if it is a name, or a bracket.
_TOKEN = re.compile(r""""((?:[^"\\]++|\\.)*+)"?(\s*+:)?|[\[\]{}]""")
_MOST_TOKENS = 2000


class _CallWithBody(Call):
    """Finds out whose the body is, and keeps any fault until that dialect asks for the body.

    Without a good key only the start is looked at, to word the refusal.
    """

    def __init__(self) -> None:
        super().__init__("privy")
        self._data = b""
        self._fault: RefusedError | StoreUnavailableError | None = None
        body = None
        try:
            token = bearer_token(self.request) or self.header("X_API_KEY")
            self.authenticate(token, secret_only=True)
            self._data = self.receive(max(layers.MAX_BODY_BYTES, privy.MAX_BODY_BYTES))
        except (RefusedError, StoreUnavailableError) as error:
            self._fault = error
        else:
            with suppress(RefusedError):
                body = self.parse(self._data)
        names = body if isinstance(body, dict) else set(_names_in(start_of_body(self.request)))
        self.api = _api_of(names)
        # The dialect checks the key in its own way, and reads the body within its own limits.
        self._body, self.access, self.payload = body, None, None

    def read(self, limit: int, max_depth: int = MAX_DEPTH) -> object:
        if len(self._data) > limit:
            raise too_large(limit)
        if self._fault:
            raise self._fault
        # What could not be parsed fails again, now with this dialect's limits in the message.
        self.payload = self._body or self.parse(self._data, max_depth)
        return self.payload


def _api_of(names: Collection[str]) -> str:
    is_layers = "event_type" not in names and any(name in names for name in _LAYERS_FIELDS)
    return "layers" if is_layers else "privy"


def _names_in(start: bytes) -> Iterator[str]:
    """The names of the outermost object, as far as its start shows them."""
    depth = 0
    text = start.decode(json.detect_encoding(start), "replace")
    for token in islice(_TOKEN.finditer(text), _MOST_TOKENS):
        if token[1] is None:
            depth += 1 if token[0] in "[{" else -1
        elif token[2] and depth == 1:
            yield token[1]


def _replies_of_both() -> dict[int, Shape]:
    first, second = privy.OPERATION.replies, layers.OPERATION.replies
    either = {status: (first[status], second[status]) for status in first.keys() & second.keys()}
    return {**first, **second, **either}


@blueprint.post("/v1/events")
@documented(
    Operation(
        tag="Privy and Layers",
        summary="Store a Privy event or a Layers batch, whichever the body is",
        credentials=layers.OPERATION.credentials,
        headers=layers.OPERATION.headers,
        body=(privy.OPERATION.body, layers.OPERATION.body),
        replies=_replies_of_both(),
    )
)
def ingest() -> Response:
    call = _CallWithBody()
    return layers.answer(call) if call.api == "layers" else privy.answer(call)
