"""A request's body as it arrives: within its sender's room, and never waited for without end."""

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Self
from wsgiref.types import WSGIEnvironment

from flask import Request

from collector.errors import StoreUnavailableError
from collector.ingest.admission import Ticket

CHUNK = 64 * 1024
# For each chunk, so a sender that drips bytes is ended too.
STALL_SECONDS = 30.0

_KEY = "collector.upload"
# The inboxes of the threads that have no read to make.
_idle_readers: list[SimpleQueue[Callable[[], None]]] = []


class StalledError(StoreUnavailableError):
    """No refusal, since the same request may well succeed when it is sent again."""

    def __init__(self) -> None:
        super().__init__("an upload stalled")


class Upload:
    def __init__(self, request: Request) -> None:
        self._stream = request.stream
        self._arrivals: SimpleQueue[bytes | Exception] = SimpleQueue()
        self.ticket: Ticket | None = None
        self.first_chunk: bytes | None = None
        self.stalled = False

    @classmethod
    def of(cls, request: Request) -> Self:
        upload: Self = request.environ.get(_KEY) or request.environ.setdefault(_KEY, cls(request))
        return upload

    def read(self, seconds: float | None = None) -> bytes:
        """The next chunk, or nothing at the end. Raises StalledError, or what the stream does."""
        if self.stalled:
            raise StalledError
        if self.ticket:
            self.ticket.begin_waiting(self._give_way)
        try:
            _hand_to_reader(self._fetch)
            arrived = self._arrivals.get(timeout=seconds or STALL_SECONDS)
        except Empty:
            arrived = StalledError()
        finally:
            if self.ticket:
                self.ticket.stop_waiting(self._give_way)
        if isinstance(arrived, Exception):
            self.stalled = isinstance(arrived, StalledError)
            raise arrived
        if self.first_chunk is None:
            self.first_chunk = arrived
        return arrived

    def _fetch(self) -> None:
        try:
            self._arrivals.put(self._stream.read(CHUNK))
        except Exception as error:
            self._arrivals.put(error)

    def _give_way(self) -> None:
        self._arrivals.put(StalledError())


def _hand_to_reader(fetch: Callable[[], None]) -> None:
    """WSGI has no way to stop a read, so another thread makes it. An executor's futures would add
    a twentieth to a small request."""
    try:
        inbox = _idle_readers.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_read_for_ever, args=(inbox,), name="upload", daemon=True).start()
    inbox.put(fetch)


def _read_for_ever(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        inbox.get()()
        _idle_readers.append(inbox)


def has_stalled(environ: WSGIEnvironment) -> bool:
    """Whether a read is still waiting, which only the end of the connection will stop."""
    return _KEY in environ and environ[_KEY].stalled


def release_room(environ: WSGIEnvironment) -> None:
    if _KEY in environ and (ticket := environ[_KEY].ticket):
        ticket.release()
