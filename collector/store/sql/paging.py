"""Lists page by key: a cursor holds the sort key of the last item."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import orjson

from collector.errors import InvalidInputError

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next: str | None


@dataclass(frozen=True)
class CountedPage(Page[T]):
    # Of the whole list.
    count: int


def page_of(
    rows: Sequence[R],
    limit: int,
    sort_key: Callable[[R], Sequence[int | str]],
    build: Callable[[Sequence[R]], list[T]],
) -> Page[T]:
    """`rows` holds one more than `limit` if the list goes on."""
    following = write_cursor(*sort_key(rows[limit - 1])) if len(rows) > limit else None
    return Page(build(rows[:limit]), following)


def write_cursor(*key: int | str) -> str:
    return urlsafe_b64encode(orjson.dumps(key)).decode().rstrip("=")


def read_cursor(cursor: str, *types: type) -> tuple[Any, ...]:
    try:
        key = orjson.loads(urlsafe_b64decode(cursor + "=="))
    except ValueError:
        key = None
    if isinstance(key, list) and tuple(map(type, key)) == types and all(map(_storable, key)):
        return tuple(key)
    raise InvalidInputError("The cursor is not one that this list gave out.")


def _storable(part: int | str) -> bool:
    return abs(part) < 2**63 if isinstance(part, int) else "\0" not in part
