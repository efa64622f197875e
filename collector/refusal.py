"""Why an event or a request was not stored."""

from enum import StrEnum


class Reason(StrEnum):
    UNKNOWN_KEY = "unknown_key"
    BAD_SIGNATURE = "bad_signature"
    MISSING_SCOPE = "missing_scope"
    ORIGIN_NOT_ALLOWED = "origin_not_allowed"
    RATE_LIMITED = "rate_limited"
    BODY_TOO_LARGE = "body_too_large"
    UNREADABLE_BODY = "unreadable_body"
    INVALID_REQUEST = "invalid_request"
    INVALID_EVENT = "invalid_event"
    SCHEMA_MISMATCH = "schema_mismatch"
    SCHEMA_LIMIT = "schema_limit"
    FROZEN_FIELD = "frozen_field"
    IDEMPOTENCY_CONFLICT = "idempotency_conflict"
    WRONG_PROJECT = "wrong_project"
    NO_IDENTITY = "no_identity"
    UNVERIFIED = "unverified"
    IGNORED_ADDRESS = "ignored_address"
    ERASED = "erased"
    # The sender is told to try again, and there is nowhere to keep a copy.
    UNAVAILABLE = "unavailable"


class RefusedError(Exception):
    """The message goes to the sender and to the admin, so it never quotes a value."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
