"""Keeps the lake's process running. Every worker offers to, and one for each data folder does."""

import fcntl
import logging
import os
import pickle
import subprocess
import sys
import threading
from functools import partial

import orjson

from collector.lake.remote import DOOR_FILE, Door
from collector.settings import Settings

log = logging.getLogger(__name__)

# Also before the first start, which leaves the cores to the workers while they come up.
_PAUSE_SECONDS = 1.5


class Keeper:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._keep, name="lake", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._process:
            self._process.kill()
        self._thread.join(5)

    def _keep(self) -> None:
        warned = False
        while not self._stopping.wait(_PAUSE_SECONDS):
            try:
                self._take_turn()
            except BlockingIOError:
                pass
            except OSError as error:
                if not warned:
                    log.warning("There is no lake for now: %s.", error)
                warned = True

    def _take_turn(self) -> None:
        data = self._settings.data
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(data / DOOR_FILE, "ab", 0, opener=partial(os.open, mode=0o600)) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.truncate(0)
            file.write(orjson.dumps([*(door := Door.new())]))
            self._run(door)

    def _run(self, door: Door) -> None:
        """The process leaves when its input closes, as it does if this worker is killed."""
        # It finds modules exactly where this process does.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", "collector.lake"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as process:
            self._process = process
            assert process.stdin
            pickle.dump((self._settings, door), process.stdin)
            process.stdin.flush()
            if not self._stopping.is_set():
                process.wait()
        if not self._stopping.is_set():
            log.warning("The lake's process ended with %s, and is restarted.", process.returncode)
