"""`GET /openapi.json`, made from the routes' marshmallow schemas."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from apispec import APISpec
from apispec.ext.marshmallow import MarshmallowPlugin
from flask import Blueprint, Flask, Response, current_app
from marshmallow import Schema, fields
from werkzeug.http import HTTP_STATUS_CODES
from werkzeug.local import LocalProxy

from collector.dialects.fields import Id
from collector.event import JsonObject
from collector.web.context import json_reply
from collector.web.contract import Operation, Shape

blueprint = Blueprint("openapi", __name__)

_PLACEHOLDER = re.compile(r"<(?:\w+:)?(\w+)>")
_CREDENTIALS = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "A secret key."},
    "basic": {"type": "http", "scheme": "basic", "description": "A key, and no password."},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "query": {"type": "apiKey", "in": "query", "name": "k"},
}


@blueprint.get("/openapi.json")
def contract() -> Response:
    assert isinstance(current_app, LocalProxy)
    return json_reply(describe(current_app._get_current_object()))


@cache
def describe(app: Flask) -> JsonObject:
    plugin = MarshmallowPlugin()
    spec = APISpec("Collector", version("collector"), "3.1.0", plugins=[plugin])
    assert plugin.converter is not None
    plugin.converter.add_attribute_function(_ids_may_be_numbers)  # type: ignore[no-untyped-call]
    for name, scheme in _CREDENTIALS.items():
        spec.components.security_scheme(name, scheme)

    for rule in app.url_map.iter_rules():
        if operation := vars(app.view_functions[rule.endpoint]).get("operation"):
            (method,) = (rule.methods or set()) - {"HEAD", "OPTIONS"}
            described = _operation(plugin, operation, _PLACEHOLDER.findall(rule.rule))
            described["operationId"] = rule.endpoint.replace(".", "_")
            spec.path(_PLACEHOLDER.sub(r"{\1}", rule.rule), operations={method.lower(): described})
    return spec.to_dict()


def _ids_may_be_numbers(self: object, field: object, **_: Any) -> JsonObject:
    if not isinstance(field, Id):
        return {}
    return {"type": ["string", "integer", *(["null"] if field.allow_none else [])]}


def _operation(
    plugin: MarshmallowPlugin, operation: Operation, path_parts: list[str]
) -> JsonObject:
    text = {"type": "string"}
    parameters: list[JsonObject] = [
        *({"in": "path", "name": name, "required": True, "schema": text} for name in path_parts),
        *(
            {"in": "header", "name": name, "description": purpose, "schema": text}
            for name, purpose in operation.headers.items()
        ),
    ]
    if operation.query:
        parameters.append({"in": "query", "schema": operation.query})
    described: JsonObject = {
        "tags": [operation.tag],
        "summary": operation.summary,
        "security": [{} if name == "none" else {name: []} for name in operation.credentials],
        "parameters": parameters,
        "responses": {
            str(status): {"description": HTTP_STATUS_CODES[status], **_content(plugin, shape)}
            for status, shape in sorted(operation.replies.items())
        },
    }
    if operation.body is not None:
        body = _schema(plugin, operation.body)
        if operation.body_items is not None:
            items = {"type": "array", "items": _schema(plugin, operation.body_items)}
            body = {"allOf": [body, {"properties": {_list_of(operation.body): items}}]}
        described["requestBody"] = {"required": True, **_content(plugin, body)}
    return described


def _list_of(body: Shape) -> str:
    assert isinstance(body, type)
    (name,) = (name for name, field in body().fields.items() if isinstance(field, fields.List))
    return name


def _content(plugin: MarshmallowPlugin, shape: Shape) -> JsonObject:
    if shape is None:
        return {}
    shapes = shape if isinstance(shape, tuple) else (shape,)
    if media_types := [each.partition(";")[0] for each in shapes if isinstance(each, str)]:
        return {"content": {media_type: {} for media_type in media_types}}
    return {"content": {"application/json": {"schema": _schema(plugin, shape)}}}


def _schema(plugin: MarshmallowPlugin, shape: Shape) -> JsonObject:
    if isinstance(shape, tuple):
        return {"anyOf": [_schema(plugin, each) for each in shape]}
    if isinstance(shape, Mapping):
        return dict(shape)
    assert plugin.converter is not None and isinstance(shape, type | Schema)
    resolved: JsonObject = plugin.converter.resolve_nested_schema(shape)  # type: ignore[no-untyped-call]
    return resolved
