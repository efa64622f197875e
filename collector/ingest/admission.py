"""Bounds what a worker has in hand, so that overload shows as a 503 and not as memory.

Each kind of sender has a room of its own, with the limits below, so that none can use up another's.
"""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from collector.errors import StoreUnavailableError

_MIB = 1024 * 1024

# Uploads that wait for their sender. One more ends the one that has waited longest.
MOST_UPLOADS = 256
# Bodies past the allowance share this, as they arrive.
MOST_BYTES = 24 * _MIB
# Never charged, so that no number of large uploads can shut out a browser's batch.
ALLOWANCE = 64 * 1024
# An upload that has waited this long for its sender gives way to one that needs its bytes.
SLOW_SECONDS = 1.0
# Requests whose body is in, and the memory that the work on them is expected to take.
MOST_REQUESTS = 256
MOST_WEIGHT = 24 * _MIB
# Longer than the heaviest body takes.
TURN_SECONDS = 20.0


class Sender(Enum):
    SECRET = auto()
    PUBLIC = auto()
    STRANGER = auto()


class _Wait(NamedTuple):
    since: float
    bytes_held: int


@dataclass(slots=True)
class _Room:
    # The uploads that wait for their sender, by how each is ended; the longest wait first.
    uploads: dict[Callable[[], None], _Wait] = field(default_factory=dict)
    bytes: int = 0
    requests: int = 0
    weight: int = 0
    waiting_for_turn: int = 0

    def end_upload(self, end: Callable[[], None]) -> None:
        del self.uploads[end]
        end()

    def end_slow_large_uploads(self) -> None:
        slow = time.monotonic() - SLOW_SECONDS
        for end, wait in list(self.uploads.items()):
            if wait.bytes_held and wait.since <= slow:
                self.end_upload(end)


class Admission:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.freed = threading.Condition(self.lock)
        self.rooms = {sender: _Room() for sender in Sender}
        # One request at a time may weigh more than its room has left. Secret keys go first.
        self.overweight: Ticket | None = None
        self.uncollected_weight = 0


class Ticket:
    """One request's share. Taking more than can be had raises StoreUnavailableError."""

    __slots__ = ("_admission", "_bytes", "_room", "_weight", "_weight_in_room", "_working")

    def __init__(self, admission: Admission, sender: Sender = Sender.PUBLIC) -> None:
        self._admission, self._room = admission, admission.rooms[sender]
        self._bytes = self._weight = self._weight_in_room = 0
        self._working = False

    def begin_waiting(self, end: Callable[[], None]) -> None:
        """The request waits for more of its body. `end` is called if it must give way."""
        with self._admission.lock:
            if len(self._room.uploads) >= MOST_UPLOADS:
                self._room.end_upload(next(iter(self._room.uploads)))
            self._room.uploads[end] = _Wait(time.monotonic(), self._bytes)

    def stop_waiting(self, end: Callable[[], None]) -> None:
        with self._admission.lock:
            self._room.uploads.pop(end, None)

    def hold(self, size: int) -> None:
        """The body now takes this much. Only bytes that have really arrived are charged."""
        if not (more := max(size - ALLOWANCE, 0) - self._bytes):
            return
        room, deadline = self._room, time.monotonic() + 1.5 * SLOW_SECONDS
        with self._admission.lock:
            while room.bytes + more > MOST_BYTES:
                room.end_slow_large_uploads()
                if time.monotonic() > deadline:
                    # At once, so that of several that wait for each other, the rest can go on.
                    room.bytes, self._bytes = room.bytes - self._bytes, 0
                    raise StoreUnavailableError("too many large requests are being received")
                self._admission.freed.wait(SLOW_SECONDS / 10)
            room.bytes += more
        self._bytes += more

    def begin_work(self, weight: int = 0) -> None:
        """The body is in. Waits until there is room for `weight` bytes of memory."""
        with self._admission.lock:
            if self._room.requests >= MOST_REQUESTS:
                raise StoreUnavailableError("too many requests are being worked on")
            self._room.requests += 1
            self._working = True
        self.add_weight(weight)

    def add_weight(self, weight: int) -> None:
        admission, room = self._admission, self._room
        with admission.lock:
            room.waiting_for_turn += 1
            has_turn = admission.freed.wait_for(lambda: self._take_turn(weight), TURN_SECONDS)
            room.waiting_for_turn -= 1
        if not has_turn:
            raise StoreUnavailableError("too many large requests are being worked on")
        self._weight += weight

    def release(self) -> None:
        admission, room = self._admission, self._room
        self._collect_garbage(self._weight)
        with admission.lock:
            room.bytes -= self._bytes
            room.requests -= self._working
            room.weight -= self._weight_in_room
            if admission.overweight is self:
                admission.overweight = None
            self._bytes = self._weight = self._weight_in_room = 0
            self._working = False
            admission.freed.notify_all()

    def _take_turn(self, weight: int) -> bool:
        admission, room = self._admission, self._room
        if room.weight + weight <= MOST_WEIGHT:
            room.weight += weight
            self._weight_in_room += weight
            return True
        secret = admission.rooms[Sender.SECRET]
        if admission.overweight is None and (room is secret or not secret.waiting_for_turn):
            admission.overweight = self
        return admission.overweight is self

    def _collect_garbage(self, weight: int) -> None:
        """An error that was kept ties its request's body into a cycle, and Python's collector
        goes by the number of objects, not by their size."""
        admission = self._admission
        admission.uncollected_weight += weight
        if admission.uncollected_weight > 2 * MOST_WEIGHT:
            admission.uncollected_weight = 0
            gc.collect()
