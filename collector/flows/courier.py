"""Outgoing HTTP, with limits on where it goes, how long it takes and how much comes back.

It uses httpcore, the layer beneath httpx. That lets the guard choose the address to connect to, and
it knows no proxies, redirects or compression, and logs no URL.
"""

import socket
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any

import httpcore

from collector.flows import guard
from collector.flows.messages import Reply, Request

REQUEST_SECONDS = 15
MOST_REPLY_BYTES = 16 * 1024
_CONNECT_SECONDS = 5
_WRITE_BYTES = 16 * 1024
_BROKEN = (httpcore.TimeoutException, httpcore.NetworkError, httpcore.ProtocolError, OSError)


class ForbiddenError(Exception):
    """The guard refused the destination. Nothing was sent."""


class NoReplyError(Exception):
    """The message says why, and holds nothing of the request."""


class HungUpError(NoReplyError):
    """The destination is there, but this exchange broke."""


class Courier:
    """Keeps one connection alive. For one thread at a time."""

    def __init__(self, *, allow_private: bool, seconds: float = REQUEST_SECONDS) -> None:
        self._seconds = seconds
        self._network = _GuardedNetwork(allow_private)
        self._pool: httpcore.ConnectionPool | None = None

    def post(self, request: Request) -> Reply:
        """Raises ForbiddenError and NoReplyError."""
        try:
            target = guard.parse_url(request.url)
        except ValueError as error:
            raise ForbiddenError(f"The destination's URL is not valid. {error}") from None
        self._network.deadline = time.monotonic() + self._seconds
        try:
            return self._exchange(target, request)
        except httpcore.TimeoutException:
            raise NoReplyError("The destination did not answer in time.") from None
        except (httpcore.ProtocolError, httpcore.ReadError):
            raise HungUpError("The destination hung up, or its reply was not HTTP.") from None
        except _BROKEN as error:
            raise NoReplyError(f"The destination cannot be reached: {error}.") from None

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _exchange(self, target: guard.Target, request: Request) -> Reply:
        self._pool = self._pool or httpcore.ConnectionPool(
            ssl_context=_trusted_roots() if target.scheme == "https" else None,
            max_connections=1,
            # Under the five seconds after which many servers hang up.
            keepalive_expiry=4,
            network_backend=self._network,
        )
        url = httpcore.URL(
            scheme=target.scheme, host=target.host, port=target.port, target=target.path
        )
        headers = {
            "Host": target.authority,
            "User-Agent": "Collector",
            "Content-Type": "application/json",
            **request.headers,
        }
        with self._pool.stream(
            "POST", url, headers=[*headers.items()], content=request.body
        ) as got:
            body = b""
            # The status stands even if the body breaks off.
            with suppress(*_BROKEN):
                for chunk in got.iter_stream():
                    body += chunk
                    if len(body) > MOST_REPLY_BYTES:
                        break
        waits = (value for name, value in got.headers if name.lower() == b"retry-after")
        return Reply(
            got.status, body[:MOST_REPLY_BYTES], next(waits, b"").decode("latin-1") or None
        )


@cache
def _trusted_roots() -> ssl.SSLContext:
    return httpcore.default_ssl_context()


def _resolve(host: str, port: int, seconds: float) -> list[str]:
    """The system's resolver takes no time limit, so it is left behind on a thread of its own."""
    found: Future[list[str]] = Future()

    def ask() -> None:
        try:
            entries = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            found.set_result([str(entry[4][0]) for entry in entries])
        except Exception as error:
            found.set_exception(error)

    threading.Thread(target=ask, name="resolver", daemon=True).start()
    try:
        return found.result(seconds)
    except TimeoutError:
        raise NoReplyError("The destination's name was not resolved in time.") from None


class _GuardedNetwork(httpcore.SyncBackend):
    def __init__(self, allow_private: bool) -> None:
        self._allow_private = allow_private
        self.deadline = 0.0

    def time_left(self) -> float:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise httpcore.ReadTimeout
        return left

    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore.NetworkStream:
        # Resolved once and connected to by number, so a name cannot change after its check.
        *first, last = addresses = _resolve(host, port, self.time_left())
        if not self._allow_private and not all(map(guard.is_public, addresses)):
            raise ForbiddenError(guard.NOT_PUBLIC)
        for address in first:
            with suppress(httpcore.ConnectError, httpcore.ConnectTimeout):
                return self._connect(address, port)
        return self._connect(last, port)

    def _connect(self, address: str, port: int) -> httpcore.NetworkStream:
        seconds = min(self.time_left(), _CONNECT_SECONDS)
        return _TimedStream(super().connect_tcp(address, port, seconds), self)


class _TimedStream(httpcore.NetworkStream):
    """One deadline for the whole exchange: a peer that drips bytes never trips a read's timeout."""

    def __init__(self, stream: httpcore.NetworkStream, network: _GuardedNetwork) -> None:
        self._stream, self._network = stream, network

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        return self._stream.read(max_bytes, self._network.time_left())

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        for start in range(0, len(buffer), _WRITE_BYTES):
            self._stream.write(buffer[start : start + _WRITE_BYTES], self._network.time_left())

    def start_tls(
        self,
        ssl_context: ssl.SSLContext,
        server_hostname: str | None = None,
        timeout: float | None = None,
    ) -> httpcore.NetworkStream:
        secured = self._stream.start_tls(ssl_context, server_hostname, self._network.time_left())
        return _TimedStream(secured, self._network)

    def close(self) -> None:
        self._stream.close()

    def get_extra_info(self, info: str) -> Any:
        return self._stream.get_extra_info(info)
