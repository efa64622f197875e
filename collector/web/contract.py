"""What a route takes and gives, said beside the route. `/openapi.json` is made from these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from marshmallow import Schema

View = TypeVar("View", bound=Callable[..., object])

# A schema, several of which one applies, or a JSON Schema. For a reply also a media type that is
# not JSON, or None for no body.
Shape = type[Schema] | Schema | tuple["Shape", ...] | Mapping[str, object] | str | None
# A Bearer token, a Basic user name, the X-API-Key header, the `k` parameter, or none of them.
Credential = Literal["bearer", "basic", "header", "query", "none"]


@dataclass(frozen=True, kw_only=True)
class Operation:
    tag: str
    summary: str
    credentials: tuple[Credential, ...] = ("bearer",)
    query: type[Schema] | None = None
    # Optional request headers, each with what it is for.
    headers: Mapping[str, str] = field(default_factory=dict)
    body: Shape = None
    # For a body whose one list is validated item by item: what each item is.
    body_items: Shape = None
    replies: Mapping[int, Shape]


def documented(operation: Operation) -> Callable[[View], View]:
    def attach(view: View) -> View:
        vars(view)["operation"] = operation
        return view

    return attach
