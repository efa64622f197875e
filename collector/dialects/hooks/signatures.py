"""The two ways in which vendors sign a body. Both raise RefusedError."""

import hmac
from collections.abc import Iterable

from collector.refusal import Reason, RefusedError
from collector.times import MINUTE, SECOND

# An older signature may be a recording.
TOLERANCE = 5 * MINUTE


def check_plain(header: str, body: bytes, secret: str, _now: int) -> None:
    """The header is the body's HMAC."""
    _require_match([header], body, secret)


def check_timed(header: str, body: bytes, secret: str, now: int) -> None:
    """`t=SECONDS,v1=HMAC`. While a secret is being replaced, there is a `v1` for each."""
    parts = [part.strip().partition("=") for part in header.split(",")]
    seconds = next((value for name, _, value in parts if name == "t"), "")
    if not (seconds.isascii() and seconds.isdigit() and len(seconds) < 20):
        raise refused("The signature's header is not of the form t=…,v1=….")
    signatures = (value for name, _, value in parts if name == "v1")
    _require_match(signatures, f"{seconds}.".encode() + body, secret)
    if abs(now - int(seconds) * SECOND) > TOLERANCE:
        raise refused("The signature's time is over 5 minutes from this machine's clock.")


def _require_match(signatures: Iterable[str], signed: bytes, secret: str) -> None:
    expected = hmac.digest(secret.encode(), signed, "sha256").hex().encode()
    if not any(hmac.compare_digest(expected, each.strip().lower().encode()) for each in signatures):
        raise refused("The signature was not made with the source's secret.")


def refused(message: str) -> RefusedError:
    return RefusedError(Reason.BAD_SIGNATURE, message)
