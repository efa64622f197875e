"""Runs the application under granian."""

import ctypes
import gc
import os
import platform
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.util import Finalize
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from granian._granian import ListenerSpec
from granian.constants import HTTPModes, Interfaces
from granian.http import HTTP1Settings
from granian.log import LogLevels
from granian.server.mp import MPServer, WorkerProcess

from collector import logs
from collector.app import create_app
from collector.dialects.outlit import express
from collector.errors import OperatorError
from collector.flows.dispatcher import Dispatcher
from collector.housekeeping import Housekeeping
from collector.ingest.admission import MOST_REQUESTS, MOST_UPLOADS, Sender
from collector.lake.keeper import Keeper
from collector.lake.remote import RemoteLake
from collector.settings import Settings
from collector.web.context import EXTENSION
from collector.web.upload import has_stalled

# Made on demand. An upload holds one while it lasts, and every room must find enough.
_THREADS = len(Sender) * (MOST_UPLOADS + MOST_REQUESTS)
_CONNECTIONS = 4096
_SHUTDOWN_SECONDS = 20
# In a reload, how long an old worker goes on while its successor starts.
_HANDOVER_SECONDS = 3
# What a connection may hold of a request, and so the limit for its headers.
_BUFFER_BYTES = 64 * 1024
# An upload has one of granian's threads and one of Python's, which would reserve 2 and 8 MiB.
_STACK_BYTES = 1024 * 1024
_MAPPED_BYTES = 256 * 1024
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def default_workers() -> int:
    # SQLite has one writer at a time, so more workers than this only queue.
    return min(os.cpu_count() or 1, 4)


def free_address(host: str, port: int) -> str:
    """The numeric address to listen on. Granian would share a taken port without a word."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (while")[0].lower()
        raise OperatorError(f"Cannot listen on {host} port {port}: {cause}.") from error
    return str(address[0])


def run(settings: Settings, address: str, port: int, workers: int) -> None:
    serve(partial(_start_worker, settings, os.getpid()), address, port, workers)


def serve(make_app: Callable[[], WSGIApplication], address: str, port: int, workers: int) -> None:
    """`make_app` is called in each worker."""
    _Server(
        "collector",
        address=address,
        port=port,
        interface=Interfaces.WSGI,
        http=HTTPModes.http1,
        http1_settings=HTTP1Settings(max_buffer_size=_BUFFER_BYTES),
        websockets=False,
        workers=workers,
        blocking_threads=_THREADS,
        backpressure=_CONNECTIONS,
        log_level=LogLevels.error,
        respawn_failed_workers=True,
        respawn_interval=_HANDOVER_SECONDS,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
    ).serve(target_loader=partial(_load, make_app), wrap_loader=False)


class _Server(MPServer):
    """The supervisor listens for each worker, so connections queue while one is replaced.

    Granian lets a worker's socket die with it, queue and all. With one socket for all, whichever
    worker woke first would take a proxy's whole pool of connections.
    """

    def _init_shared_socket(self) -> None:
        # Only Linux spreads connections over the sockets of one port.
        count = self.workers if sys.platform == "linux" else 1
        self._listeners = [self._listen() for _ in range(count)]

    def _spawn_worker(self, idx: int, *args: Any, **kwargs: Any) -> WorkerProcess:
        self._shd, self._sso = self._listeners[idx % len(self._listeners)]
        return super()._spawn_worker(idx, *args, **kwargs)

    def _drop_shared_socket(self) -> None:
        for _, listener in self._listeners:
            listener.close()

    def _listen(self) -> tuple[Any, socket.socket]:
        holder: Any = ListenerSpec(self.bind_addr, self.bind_port, self.backlog).build()
        listener = socket.socket(fileno=holder.get_fd())
        listener.set_inheritable(True)
        if hasattr(socket, "TCP_DEFER_ACCEPT"):
            # A worker that stops drops the connections on which no request has begun.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 5)
        listener.listen(self.backlog)
        return holder, listener


def _load(make_app: Callable[[], WSGIApplication]) -> WSGIApplication:
    # Until granian sets its handler, the supervisor's would swallow the signal here.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        # With an arena for each thread, a worker under load grows by another 10 to 20 MB.
        libc.mallopt(_M_ARENA_MAX, 1)
        # Left to itself, glibc keeps the memory of large bodies once they are freed.
        libc.mallopt(_M_MMAP_THRESHOLD, _MAPPED_BYTES)
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        # A thread that wakes then lets the running one go on, which has the interpreter's lock.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    os.environ.setdefault("RUST_MIN_STACK", str(_STACK_BYTES))
    threading.stack_size(_STACK_BYTES)
    app = make_app()
    # A batch makes thousands of short-lived objects and no cycles; scanning them is wasted work.
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)
    return partial(_answer, app)


def _answer(
    app: WSGIApplication, environ: WSGIEnvironment, start: StartResponse
) -> Iterable[bytes]:
    if environ["REQUEST_METHOD"] in ("GET", "HEAD"):
        return app(environ, start)
    body = app(environ, partial(_start_reply, environ, start))
    try:
        pieces = list(body)
    finally:
        if hasattr(body, "close"):
            body.close()
    # Granian sends a list in one write, and streams anything else through a channel.
    return _before_hanging_up(pieces) if has_stalled(environ) else pieces


def _start_reply(
    environ: WSGIEnvironment,
    start: StartResponse,
    status: str,
    headers: list[tuple[str, str]],
    *rest: Any,
) -> Callable[[bytes], object]:
    if has_stalled(environ):
        # WSGI's one way to hang up: a server must, when a reply falls short of its length.
        headers = [
            (name, str(int(value) + 1) if name == "Content-Length" else value)
            for name, value in (*headers, ("Connection", "close"))
        ]
    return start(status, headers, *rest)


def _before_hanging_up(pieces: list[bytes]) -> Iterator[bytes]:
    yield from pieces
    # Granian drops what it has not written by then.
    time.sleep(0.05)


def _start_worker(settings: Settings, parent: int) -> WSGIApplication:
    logs.configure()
    app = create_app(settings)
    services = app.extensions[EXTENSION]
    housekeeping = Housekeeping(services)
    housekeeping.start()
    services.keyring.one_of_many = True
    dispatcher = Dispatcher(services)
    dispatcher.start()
    services.lake = RemoteLake(settings.data, services.database)
    keeper = Keeper(settings)
    keeper.start()
    # A worker leaves without running `atexit`, but it runs these, the highest priority first.
    Finalize(None, keeper.stop, exitpriority=4)
    Finalize(None, dispatcher.stop, exitpriority=3)
    Finalize(None, housekeeping.stop, exitpriority=2)
    Finalize(None, services.close, exitpriority=1)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    return express.in_front_of(app)


def _leave_with(parent: int) -> None:
    """A worker whose supervisor was killed would otherwise keep the port for ever."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
