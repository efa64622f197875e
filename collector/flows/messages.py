"""What passes between a destination's rules, which are pure, and the code that does the sending."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import orjson

from collector.event import JsonObject


@dataclass(frozen=True, repr=False)
class Request:
    """Its URL or headers may hold a token."""

    url: str
    body: bytes
    headers: Mapping[str, str] = field(default_factory=dict)


class Reply(NamedTuple):
    status: int
    body: bytes = b""
    retry_after: str | None = None

    def json(self) -> JsonObject:
        """Empty unless the body is a JSON object."""
        try:
            parsed = orjson.loads(self.body)
        except ValueError:
            return {}
        return parsed if isinstance(parsed, dict) else {}

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300


class Verdict(Enum):
    DELIVERED = auto()
    RETRY = auto()
    # Retry, and give the destination a rest.
    SLOW_DOWN = auto()
    # One of the request's events is bad, and the others may be fine.
    BAD_EVENT = auto()
    GIVE_UP = auto()
    # Give up, and pause the flow.
    GONE = auto()


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str | None = None


class UnsendableError(Exception):
    """The destination would refuse this event. The message says why."""


def judge_by_status(reply: Reply, otherwise: Verdict) -> Judgement:
    """For a reply that is no success and says no more than its status."""
    reason = f"The destination answered {reply.status}."
    if reply.status in (429, 502, 504):
        return Judgement(Verdict.SLOW_DOWN, reason)
    if reply.status == 408 or reply.status >= 500:
        return Judgement(Verdict.RETRY, reason)
    if reply.succeeded:
        return Judgement(Verdict.RETRY, f"The reply, a {reply.status}, confirms nothing.")
    if 300 <= reply.status < 400:
        reason += " Redirects are not followed."
    return Judgement(otherwise, reason)
