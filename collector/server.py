"""Runs the application under granian."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.util import Finalize
from wsgiref.types import WSGIApplication

from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels
from granian.server import Server

from collector.app import create_app
from collector.errors import OperatorError
from collector.flows.dispatcher import Dispatcher
from collector.housekeeping import Housekeeping
from collector.settings import Settings
from collector.web.context import EXTENSION

_THREADS = 256
_CONNECTIONS = 4096
_SHUTDOWN_SECONDS = 20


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
    ).serve(target_loader=make_app, wrap_loader=False)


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
