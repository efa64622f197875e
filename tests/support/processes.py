"""Real `collector` processes."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
from click.testing import CliRunner

from collector.cli import main
from tests.support.client import ProjectClient

ADMIN_PASSWORD = "test-admin-password"
COMMAND = [sys.executable, "-m", "collector"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, seconds=20):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return result


def environment(**settings):
    """This process's variables with only the given settings, named as in `Settings`."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("COLLECTOR_", "AWS_"))}
    # No test may reach the real platforms, and nothing can listen on port 0.
    outside = "meta_url", "tiktok_url", "geo_download_url"
    settings = dict.fromkeys(outside, "http://127.0.0.1:0") | settings
    given = {f"COLLECTOR_{k.upper()}": str(v) for k, v in settings.items() if v is not None}
    return inherited | given


def _children(parent):
    listed = subprocess.run(["pgrep", "-P", str(parent)], capture_output=True)
    return [int(pid) for pid in listed.stdout.split()]


class Server:
    """`collector serve` on a free port. Its output goes to a file beside the data folder."""

    def __init__(self, data, *, workers=1, wait=True, command=COMMAND, variables=(), **settings):
        self.data = Path(data)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = environment(**{"data": data, "admin_password": ADMIN_PASSWORD, **settings})
        self.env.update(variables)
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=30)
        self._log = self.data.with_name(f"{self.data.name}-{self.port}.log")
        self._command, self._workers = command, workers
        self.start(wait)

    def command_line(self):
        return [*self._command, "serve", "--port", str(self.port), "--workers", str(self._workers)]

    def start(self, wait=True):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command_line(),
                env=self.env,
                cwd=self.data.parent,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        if wait:
            self.wait_until_healthy()

    def wait_until_healthy(self):
        def healthy():
            assert self.process.poll() is None, self.output
            with suppress(httpx.TransportError):
                return self.http.get("/healthz").status_code == 200

        eventually(healthy, 60)

    @property
    def output(self):
        return self._log.read_text()

    def worker_ids(self):
        return _children(self.process.pid)

    def lake_id(self):
        """The lake's process, once it runs."""
        (pid,) = eventually(lambda: [pid for w in self.worker_ids() for pid in _children(w)])
        return pid

    def cap_memory(self, size):
        """Past this, the workers' allocations fail. It counts pages never touched, too."""
        for pid in self.worker_ids():
            resource.prlimit(pid, resource.RLIMIT_DATA, (size, size))

    def pause(self):
        os.killpg(self.process.pid, signal.SIGSTOP)

    def resume(self):
        os.killpg(self.process.pid, signal.SIGCONT)

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.process.wait(40)

    def kill(self):
        """SIGKILL to the server and its workers."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def close(self):
        self.http.close()
        self.kill()

    def cli(self, *arguments):
        """Runs a command on this server's database, and returns what it printed."""
        done = subprocess.run(
            [*self._command, *arguments], env=self.env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def new_project(self, name="Test", **settings):
        # In this process, which saves starting Python for each test.
        made = CliRunner().invoke(main, ["project", "create", name, "--json"], env=self.env)
        assert made.exit_code == 0, made.output
        project = ProjectClient(self.http, **json.loads(made.stdout))
        if settings:
            project.configure(**settings)
        return project

    def stored_bytes(self):
        return b"".join(file.read_bytes() for file in self.data.rglob("*") if file.is_file())
