"""The schemas that Permutive events must keep."""

import re
from collections.abc import Iterator

from flask import render_template
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import arg, done, field, page
from collector.errors import InvalidInputError
from collector.event import JsonObject
from collector.event_schema import TYPES
from collector.project import Project
from collector.store.dialects import event_schemas
from collector.web.context import services


@page("GET /settings/schemas")
def list_schemas(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = event_schemas.list_schemas(db, project)
    return render_template("settings/schemas.html", schemas=found)


@page("GET /settings/schema")
def schema(project: Project) -> ResponseReturnValue:
    return _schema_page(project, arg("name") or "")


@page("POST /settings/schema/extend")
def extend_schema(project: Project) -> ResponseReturnValue:
    name = field("name")
    try:
        additions = _additions(field("property"), field("type"))
        services().database.write(
            lambda db: event_schemas.extend(db, project, name, additions, times.now())
        )
    except InvalidInputError as error:
        # The form shows which property is meant, so its JSON pointer is left out.
        return _schema_page(project, name, re.sub("^#.*?: ", "", str(error))), 400
    return done("The property is added.", "admin.schema", name=name)


@page("POST /settings/schema/reset")
def reset_schema(project: Project) -> ResponseReturnValue:
    name = field("name")
    services().database.write(lambda db: event_schemas.reset(db, project, name))
    return done("The next event of that name starts a new schema.", "admin.list_schemas")


def _schema_page(project: Project, name: str, problem: str | None = None) -> str:
    with services().database.read() as db:
        found = event_schemas.get(db, project, name)
    return render_template(
        "settings/schema.html",
        found=found,
        properties=list(_properties(found.schema)),
        types=TYPES,
        problem=problem,
    )


def _properties(schema: JsonObject, path: str = "") -> Iterator[tuple[str, str]]:
    """Each path, such as `items[].price`, with its type."""
    if path:
        yield path.removeprefix("."), schema.get("type", "anything")
    if schema.get("items"):
        yield from _properties(schema["items"], f"{path}[]")
    for name, inner in schema.get("properties", {}).items():
        yield from _properties(inner, f"{path}.{name}")


def _additions(path: str, type_: str) -> JsonObject:
    """The reverse of `_properties`, for one path."""
    schema: JsonObject = {"type": type_}
    for name in reversed(path.split(".")):
        while name.endswith("[]"):
            name, schema = name.removesuffix("[]"), {"type": "array", "items": schema}
        if not name:
            raise InvalidInputError("Name the property, as in plan, video.title or items[].price.")
        schema = {"type": "object", "properties": {name: schema}}
    return dict(schema["properties"])
