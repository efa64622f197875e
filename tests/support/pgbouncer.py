"""A throwaway PgBouncer on loopback, in front of all databases of a PostgreSQL server."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import eventually, free_port

PROGRAM = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")


class PgBouncer:
    def __init__(self, postgres, **settings):
        self.port, self._behind = free_port(), postgres.port
        self._folder = Path(tempfile.mkdtemp(prefix="collector-pgbouncer-"))
        self._folder.chmod(0o755)
        settings = {
            "listen_addr": "127.0.0.1",
            "listen_port": self.port,
            "unix_socket_dir": "",
            "auth_type": "any",
            "pool_mode": "transaction",
            "default_pool_size": 3,
            # So that a client's next transaction is on another server connection.
            "server_round_robin": 1,
            "server_login_retry": 1,
            **settings,
        }
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=collector\n[pgbouncer]\n"
            + "".join(f"{name} = {value}\n" for name, value in settings.items())
        )
        self.start()

    def start(self):
        self._process = subprocess.Popen(
            [PROGRAM, "--quiet", self._folder / "pgbouncer.ini"],
            # It refuses to run as root.
            user="nobody" if os.geteuid() == 0 else None,
            cwd="/",
        )
        eventually(self._is_listening)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def close(self):
        self.kill()
        shutil.rmtree(self._folder)

    def before(self, url):
        return url.replace(f":{self._behind}/", f":{self.port}/")

    def _is_listening(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
