"""`POST /v1/events`, which is the path of both Privy and Layers. The body says which is meant."""

from flask import Blueprint, Response

from collector.decoding import MAX_DEPTH
from collector.dialects.call import Call
from collector.dialects.layers import route as layers
from collector.dialects.privy import route as privy
from collector.errors import StoreUnavailableError
from collector.refusal import RefusedError
from collector.web.body import parse_body, too_large
from collector.web.contract import Operation, Shape, documented

blueprint = Blueprint("privy_or_layers", __name__)

_LAYERS_FIELDS = frozenset({"projectId", "sdkAppId", "events"})


class _CallWithBody(Call):
    """Reads the body first, and keeps any fault in it until the dialect has checked the key."""

    def __init__(self) -> None:
        super().__init__("privy")
        self._size = 0
        self._body: object = None
        self._fault: RefusedError | StoreUnavailableError | None = None
        try:
            data = self.receive(max(layers.MAX_BODY_BYTES, privy.MAX_BODY_BYTES))
            self._size = len(data)
            self._body = body = parse_body(self.request, data, 2 * MAX_DEPTH)
        except (RefusedError, StoreUnavailableError) as error:
            self._fault = error
        else:
            if isinstance(body, dict) and "event_type" not in body and _LAYERS_FIELDS & body.keys():
                self.api = "layers"

    def read(self, limit: int, max_depth: int) -> object:
        if self._size > limit:
            raise too_large(limit)
        if self._fault:
            raise self._fault
        self.payload = self._body
        return self.payload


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
