"""Bounds what a worker has in hand, so that overload shows as a prompt 503 and not as memory."""

import threading

from collector.errors import StoreUnavailableError

MOST_REQUESTS = 256
# Bodies past the allowance share this. A parsed body takes about ten times its size.
MOST_BYTES = 24 * 1024 * 1024
# Never charged, so that no number of large or stalled uploads can shut out a browser's batch.
ALLOWANCE = 64 * 1024


class Admission:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.requests = 0
        self.bytes = 0


class Ticket:
    """One request's share. Taking more than is left raises StoreUnavailableError."""

    __slots__ = ("_admission", "_bytes", "_requests")

    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self._requests = self._bytes = 0

    def hold(self, size: int) -> None:
        """The body now takes this much. Only bytes that have really arrived are charged."""
        if more := max(size - ALLOWANCE, 0) - self._bytes:
            with self._admission.lock:
                if self._admission.bytes + more > MOST_BYTES:
                    raise StoreUnavailableError("too many large requests are being received")
                self._admission.bytes += more
            self._bytes += more

    def begin_work(self) -> None:
        """The body is in. Until then a request does not count, however slow its sender."""
        with self._admission.lock:
            if self._admission.requests >= MOST_REQUESTS:
                raise StoreUnavailableError("too many requests are being worked on")
            self._admission.requests += 1
        self._requests += 1

    def release(self) -> None:
        with self._admission.lock:
            self._admission.requests -= self._requests
            self._admission.bytes -= self._bytes
