"""A request's body as it arrives: within its sender's room, and never waited for without end."""

from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Self
from wsgiref.types import WSGIEnvironment

from flask import Request

from collector.errors import StoreUnavailableError
from collector.ingest.admission import MOST_UPLOADS, Sender, Ticket

CHUNK = 64 * 1024
# For each chunk, so a sender that drips bytes is ended too.
STALL_SECONDS = 30.0

_KEY = "collector.upload"
# WSGI has no way to stop a read, so another thread makes it. They are started on demand, and those
# of ended uploads stay busy until the server has hung up.
_readers = ThreadPoolExecutor(2 * len(Sender) * MOST_UPLOADS, "upload")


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
            _readers.submit(self._fetch)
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


def has_stalled(environ: WSGIEnvironment) -> bool:
    """Whether a read is still waiting, which only the end of the connection will stop."""
    return _KEY in environ and environ[_KEY].stalled


def release_room(environ: WSGIEnvironment) -> None:
    if _KEY in environ and (ticket := environ[_KEY].ticket):
        ticket.release()
