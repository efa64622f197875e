"""Runs the application under granian."""

import ctypes
import gc
import logging
import os
import platform
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from multiprocessing.util import Finalize
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels
from granian.server import Server

from collector.app import create_app
from collector.errors import OperatorError
from collector.flows.dispatcher import Dispatcher
from collector.housekeeping import Housekeeping
from collector.settings import Settings
from collector.web.context import EXTENSION

# Made on demand. An upload holds one while it lasts, so there must be many more than do any work.
_THREADS = 1024
_CONNECTIONS = 4096
_SHUTDOWN_SECONDS = 20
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
    Server(
        "collector",
        address=address,
        port=port,
        interface=Interfaces.WSGI,
        http=HTTPModes.http1,
        websockets=False,
        workers=workers,
        blocking_threads=_THREADS,
        backpressure=_CONNECTIONS,
        log_level=LogLevels.error,
        respawn_failed_workers=True,
        respawn_interval=0,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
    ).serve(target_loader=partial(_load, make_app), wrap_loader=False)


def _load(make_app: Callable[[], WSGIApplication]) -> WSGIApplication:
    if platform.libc_ver()[0] == "glibc":
        # With an arena for each thread, a worker under load grows by another 10 to 20 MB.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    app = make_app()
    # A batch makes thousands of short-lived objects and no cycles; scanning them is wasted work.
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)
    return partial(_in_one_piece, app)


def _in_one_piece(
    app: WSGIApplication, environ: WSGIEnvironment, start: StartResponse
) -> Iterable[bytes]:
    """Granian sends a list in one write, and streams anything else through a channel."""
    body = app(environ, start)
    if environ["REQUEST_METHOD"] != "POST":
        return body
    try:
        return list(body)
    finally:
        if hasattr(body, "close"):
            body.close()


def _start_worker(settings: Settings, parent: int) -> WSGIApplication:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    app = create_app(settings)
    services = app.extensions[EXTENSION]
    housekeeping = Housekeeping(services)
    housekeeping.start()
    services.keyring.one_of_many = True
    dispatcher = Dispatcher(services)
    dispatcher.start()
    # A worker leaves without running `atexit`, but it runs these, the highest priority first.
    Finalize(None, dispatcher.stop, exitpriority=3)
    Finalize(None, housekeeping.stop, exitpriority=2)
    Finalize(None, services.close, exitpriority=1)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    return app


def _leave_with(parent: int) -> None:
    """A worker whose supervisor was killed would otherwise keep the port for ever."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
