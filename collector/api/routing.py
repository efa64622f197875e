"""What all routes of the read and manage API share: keys, scopes, validation, lists and errors."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from flask import Blueprint, Response, request
from marshmallow import EXCLUDE, Schema, fields, validate

from collector.decoding import clean_text
from collector.errors import (
    InvalidInputError,
    LakeUnavailableError,
    NotFoundError,
    StoreUnavailableError,
)
from collector.event import JsonObject
from collector.ingest.admission import Sender
from collector.refusal import Reason, RefusedError
from collector.store import audit
from collector.store.sql.paging import Page
from collector.validation import load
from collector.web.body import enter_room, parse_body, take_body
from collector.web.context import RETRY_AFTER, bearer_token, json_reply, services
from collector.web.contract import Operation, Shape, documented
from collector.web.downloads import is_attachment, record_download

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

_MAX_BODY_BYTES = 256 * 1024


class Query(Schema):
    class Meta:
        unknown = EXCLUDE


class ListQuery(Query):
    limit = fields.Integer(load_default=100, validate=validate.Range(1, 1000))
    cursor = fields.String(load_default=None)


class ErrorDetail(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class Error(Schema):
    error = fields.Nested(ErrorDetail, required=True)


@cache
def list_of(item: type[Schema]) -> type[Schema]:
    """The schema that dumps a `Page`."""
    return Schema.from_dict(
        {
            "data": fields.Nested(item, many=True, required=True, attribute="items"),
            "next": fields.String(required=True, allow_none=True),
        },
        name=f"{item.__name__}List",
    )


def whole_list(items: list[Any]) -> Page[Any]:
    return Page(items, None)


def error_reply(
    status: int, code: str, message: str, headers: dict[str, str] | None = None
) -> Response:
    return json_reply({"error": {"code": code, "message": message}}, status, headers)


def endpoint(
    route: str,
    scope: str,
    *,
    query: type[Schema] | None = None,
    body: type[Schema] | None = None,
    reply: Shape = None,
    status: int = 200,
) -> Callable[[Callable[..., object]], Callable[..., Response]]:
    """Registers a view for a route such as `GET /people`, summarised by its docstring.

    The view is given the key's project, the validated `query` and `body` if there are any, and
    the parts of the path. It returns what `reply` dumps, or a Response.
    """
    method, rule = route.split()

    def register(view: Callable[..., object]) -> Callable[..., Response]:
        @wraps(view)
        def serve(**path: str) -> Response:
            access = services().keyring.access_for(bearer_token(request))
            if access is None or not access.secret:
                message = "Send a secret key in the header Authorization: Bearer sk_…."
                return error_reply(401, "unauthorized", message, {"WWW-Authenticate": "Bearer"})
            if scope not in access.scopes:
                return error_reply(403, "insufficient_scope", f"The key lacks the {scope} scope.")
            parts = {name: clean_text(value) for name, value in path.items()}
            with audit.acting(access.key_id):
                result = view(access.project, *_inputs(query, body), **parts)
                if isinstance(result, Response) and is_attachment(result):
                    record_download(access.project, result)
            if isinstance(result, Response):
                return result
            if isinstance(reply, type):
                return json_reply(_instance(reply).dump(result), status)
            return Response(status=status)

        operation = Operation(
            tag="Read and manage",
            summary=(view.__doc__ or "").partition("\n")[0].rstrip("."),
            query=query,
            body=body,
            replies={status: reply} | dict.fromkeys((400, 401, 403, 404, 413, 503), Error),
        )
        blueprint.add_url_rule(rule, view_func=documented(operation)(serve), methods=[method])
        return serve

    return register


@cache
def _instance(schema: type[Schema]) -> Schema:
    return schema()


def _inputs(query: type[Schema] | None, body: type[Schema] | None) -> list[JsonObject]:
    inputs = []
    if query:
        # An empty filter is kept: a script with an unset variable must not be given everybody.
        given = {name: clean_text(value) for name, value in request.args.items()}
        if not given.get("cursor"):
            given.pop("cursor", None)
        inputs.append(load(_instance(query), given))
    if body:
        enter_room(request, services().admission, Sender.SECRET)
        data = take_body(request, _MAX_BODY_BYTES)
        inputs.append(load(_instance(body), parse_body(request, data)))
    return inputs


@blueprint.errorhandler(InvalidInputError)
def _invalid(error: InvalidInputError) -> Response:
    return error_reply(400, "invalid_request", str(error))


@blueprint.errorhandler(RefusedError)
def _unreadable(error: RefusedError) -> Response:
    return error_reply(
        413 if error.reason is Reason.BODY_TOO_LARGE else 400, error.reason, error.message
    )


@blueprint.errorhandler(NotFoundError)
def _not_found(error: NotFoundError) -> Response:
    return error_reply(404, "not_found", str(error))


@blueprint.errorhandler(StoreUnavailableError)
def _unavailable(_error: StoreUnavailableError) -> Response:
    return error_reply(
        503, "unavailable", "The database cannot be used just now. Try again.", RETRY_AFTER
    )


@blueprint.errorhandler(LakeUnavailableError)
def _no_lake(error: LakeUnavailableError) -> Response:
    return error_reply(503, "unavailable", f"The lake cannot be used: {error}.", RETRY_AFTER)
