"""A throwaway PostgreSQL server on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import psycopg

from tests.support.processes import free_port

# Members of this role must give their password.
GUESTS = "guests"


def execute(url, statements):
    """Gives the rows of the first statement, if it has any."""
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        return cursor.fetchall() if cursor.description else None


def find_programs():
    initdb = shutil.which("initdb")
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    return Path(initdb).resolve().parent if initdb else installed[-1] if installed else None


class Postgres:
    def __init__(self, durable=False, settings=None):
        self._programs = find_programs()
        self._folder = Path(tempfile.mkdtemp(prefix="collector-postgres-"))
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self.port = free_port()
        self._options = f"-p {self.port} -k '' -c listen_addresses=127.0.0.1 -c max_connections=200"
        self._options += "".join(f" -c {name}={value}" for name, value in (settings or {}).items())
        if not durable:
            self._options += " -c fsync=off"
        self._run("initdb", "-U", "collector", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
        rules = self._folder / "data" / "pg_hba.conf"
        rules.write_text(f"host all +{GUESTS} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        self.start()
        execute(self.url("postgres"), f"CREATE ROLE {GUESTS}")

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", self._folder / "log", "-o", self._options)

    def stop(self, mode="immediate"):
        self._run("pg_ctl", "stop", "-w", "-m", mode)

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def kill(self):
        """SIGKILL to the server and to each of its processes."""
        pid = (self._folder / "data" / "postmaster.pid").read_text().split()[0]
        os.kill(int(pid), signal.SIGSTOP)
        children = subprocess.run(["pgrep", "-P", pid], capture_output=True).stdout.split()
        for each in *children, pid:
            with suppress(ProcessLookupError):
                os.kill(int(each), signal.SIGKILL)
        # Until something reaps the process, its file would keep the next one from starting.
        (self._folder / "data" / "postmaster.pid").unlink()

    def close(self):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        """Ready for a collector."""
        return self.empty_database()

    def empty_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        execute(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def new_role(self, password):
        """It may log in, and owns nothing."""
        name = f"role_{uuid.uuid4().hex}"
        create = f"CREATE ROLE {name} LOGIN PASSWORD '{password}' IN ROLE {GUESTS}"
        execute(self.url("postgres"), create)
        return name

    def url(self, name):
        return f"postgresql://collector@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=True, stdout=subprocess.DEVNULL)
