"""The lake as a worker of `collector serve` sees it: in another process, which has DuckDB."""

import logging
import secrets
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar, cast

import orjson

from collector.errors import LakeUnavailableError
from collector.lake.engine import Engine, Limits
from collector.lake.local import Lake, failures_reported
from collector.project import Project

T = TypeVar("T")

log = logging.getLogger(__name__)

# In the data folder. The worker that runs the lake's process locks it, and writes the Door in it.
DOOR_FILE = "lake.lock"
_START_SECONDS = 20
_CATCH_UP_SECONDS = 120


class Door(NamedTuple):
    """A Unix socket, and the secret that both ends prove to each other."""

    address: str
    key: str

    @classmethod
    def new(cls) -> Self:
        # Linux has names that leave no file behind.
        place = "\0" if sys.platform == "linux" else f"{tempfile.gettempdir()}/"
        return cls(f"{place}collector-{secrets.token_hex(8)}", secrets.token_hex(32))


class RemoteLake(Lake):
    def ask(self, project: Project, question: Callable[[Engine], T], limits: Limits) -> T:
        """The question is pickled: give a module's function, or a partial of one."""
        seconds = limits.seconds and limits.seconds + _CATCH_UP_SECONDS
        return cast(T, self._call(seconds, Lake.ask, project, question, limits))

    def forget(self, project: Project) -> None:
        folder = self.folder(project)
        if not folder.path.is_dir():
            return
        try:
            self._call(_CATCH_UP_SECONDS, Lake.forget, project)
        except LakeUnavailableError as error:
            log.warning("The lake could not follow an erasure, and is rebuilt: %s.", error)
            with failures_reported(), folder.writing():
                folder.discard()

    def _call(
        self, seconds: float | None, method: Callable[..., object], *arguments: Any
    ) -> object:
        try:
            with _connect(self.data) as process:
                process.send((method, arguments))
                if not process.poll(seconds):
                    raise LakeUnavailableError("it is still catching up")
                answer, error = process.recv()
        except (OSError, EOFError) as broken:
            raise LakeUnavailableError("its process stopped") from broken
        if error:
            raise error
        return answer


def _connect(data: Path) -> Any:
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        try:
            door = Door(*orjson.loads((data / DOOR_FILE).read_bytes()))
            return Client(door.address, "AF_UNIX", bytes.fromhex(door.key))
        except (OSError, EOFError, ValueError, AuthenticationError):
            time.sleep(0.05)
    raise LakeUnavailableError("its process is not running")
