"""A closed-loop load generator.

It sends a fixed list of requests and waits for every reply, so that what was acknowledged is known
exactly. Requests are built beforehand, to leave the cores to the server.
"""

import re
import selectors
import socket
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from bench.traffic import Request

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)
_SILENCE_SECONDS = 60


@dataclass
class Result:
    seconds: float = 0.0
    acknowledged: int = 0
    statuses: Counter[int] = field(default_factory=Counter)
    latencies: list[float] = field(default_factory=list)

    @property
    def rate(self) -> float:
        return self.acknowledged / self.seconds

    @property
    def p99_ms(self) -> float:
        return 1000 * sorted(self.latencies)[len(self.latencies) * 99 // 100]

    def __add__(self, other: "Result") -> "Result":
        return Result(*(mine + vars(other)[name] for name, mine in vars(self).items()))


def drive(
    port: int, path: str, secret_key: str, requests: Iterable[Request], connections: int = 32
) -> Result:
    waiting = [(_encoded(path, secret_key, request), request.events) for request in requests][::-1]
    result, selector = Result(), selectors.DefaultSelector()
    # For each connection: when its request left, its events, and the reply so far.
    in_flight: dict[socket.socket, tuple[float, int, bytearray]] = {}

    def send_next(connection: socket.socket) -> None:
        if waiting:
            data, events = waiting.pop()
            in_flight[connection] = time.perf_counter(), events, bytearray()
            connection.sendall(data)
        else:
            in_flight.pop(connection, None)
            selector.unregister(connection)
            connection.close()

    opened = [socket.create_connection(("127.0.0.1", port)) for _ in range(connections)]
    started = time.perf_counter()
    for connection in opened:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        selector.register(connection, selectors.EVENT_READ, connection)
        send_next(connection)
    while in_flight:
        ready = selector.select(_SILENCE_SECONDS)
        if not ready:
            raise TimeoutError("The server stopped answering.")
        for key, _ in ready:
            sent_at, events, reply = in_flight[key.data]
            if not (received := key.data.recv(65536)):
                raise ConnectionError("The server closed a connection.")
            reply += received
            if _is_whole(reply):
                status = int(reply[9:12])
                result.latencies.append(time.perf_counter() - sent_at)
                result.statuses[status] += 1
                result.acknowledged += events if status == 200 else 0
                send_next(key.data)
    result.seconds = time.perf_counter() - started
    return result


def _encoded(path: str, secret_key: str, request: Request) -> bytes:
    sender = (
        f"X-Forwarded-For: {request.address}\r\nOrigin: https://www.example.com"
        if request.address
        else f"Authorization: Bearer {secret_key}"
    )
    head = (
        f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nUser-Agent: {request.agent}\r\n{sender}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(request.body)}\r\n\r\n"
    )
    return head.encode() + request.body


def _is_whole(reply: bytearray) -> bool:
    head, separator, body = reply.partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    return bool(separator) and (
        len(body) >= int(length[1]) if length else body.endswith(b"0\r\n\r\n")
    )
