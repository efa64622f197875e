"""Refusals in Permutive's words."""

import uuid
from typing import NamedTuple

from collector.event import JsonObject
from collector.refusal import Reason, RefusedError
from collector.web.body import EmptyBodyError


class MissingKeyError(RefusedError):
    def __init__(self) -> None:
        super().__init__(Reason.UNKNOWN_KEY, "The key is missing.")


class Wording(NamedTuple):
    http_status: int
    status: str
    code: int
    message: str

    def envelope(self, cause: str | None = None) -> JsonObject:
        error = {"status": self.status, "code": self.code, "message": self.message}
        if cause:
            error["cause"] = cause
        error["docs"] = "https://docs.permutive.com/api/errors"
        return {"request_id": str(uuid.uuid4()), "error": error}


UNEXPECTED = Wording(
    500,
    "InternalServerError",
    5000,
    "An error of unspecified nature was encountered while processing your request.",
)
_INVALID = Wording(400, "BadRequest", 1000, "The values of one or more parameters are invalid.")
_NO_BODY = Wording(400, "BadRequest", 1003, "A request body was expected but not found.")
_MISMATCH = Wording(
    400, "BadRequest", 1007, "A validation check carried out by the server did not succeed."
)
_BAD_KEY = Wording(401, "Unauthorized", 2000, "The API key provided is invalid.")
_FORBIDDEN = Wording(403, "Unauthorized", 2001, "The API key does not allow this request.")
_NO_KEY = Wording(
    401,
    "Unauthorized",
    2004,
    "The resource requires authentication, which was not supplied with the request.",
)

# These are given without a cause, as Permutive gives them.
_BY_CLASS = {EmptyBodyError: _NO_BODY, MissingKeyError: _NO_KEY}
_BY_REASON = {
    Reason.SCHEMA_MISMATCH: _MISMATCH,
    Reason.UNKNOWN_KEY: _BAD_KEY,
    Reason.MISSING_SCOPE: _FORBIDDEN,
    Reason.ORIGIN_NOT_ALLOWED: _FORBIDDEN,
    Reason.UNVERIFIED: _FORBIDDEN,
    Reason.RATE_LIMITED: _INVALID._replace(http_status=429, message="Too many requests."),
    Reason.UNAVAILABLE: UNEXPECTED._replace(http_status=503),
}
STATUSES = sorted({wording.http_status for wording in _BY_REASON.values()})


def word(error: RefusedError) -> tuple[JsonObject, int]:
    """The body and the HTTP status."""
    plain = _BY_CLASS.get(type(error))
    wording = plain or _BY_REASON.get(error.reason, _INVALID)
    cause = None if plain or wording is _BAD_KEY else error.message
    return wording.envelope(cause), wording.http_status
