"""A collector with default settings to measure, and how results are reported."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import func, select

from bench.load import Result, drive
from bench.traffic import Request
from collector.server import default_workers
from collector.settings import Settings
from collector.store.sql.database import Database
from collector.store.tables.events import events
from tests.support.client import ProjectClient
from tests.support.processes import COMMAND, Server


class Target:
    def __init__(self, server: Server) -> None:
        made = json.loads(server.cli("project", "create", "Benchmark", "--json"))
        self.server, self.project = server, ProjectClient(server.http, **made)
        self.acknowledged = 0

    def send(self, requests: Iterable[Request], connections: int = 32) -> Result:
        project = self.project
        result = drive(
            self.server.port, project.ingest_path, project.secret_key, requests, connections
        )
        self.acknowledged += result.acknowledged
        if set(result.statuses) != {200}:
            print(f"  not all were taken: {dict(result.statuses)}")
        return result

    def check_stored(self) -> None:
        settings = Settings.from_environment(self.server.env)
        with closing(Database(settings)) as database, database.read() as db:
            stored = db.scalar(select(func.count()).select_from(events))
        if stored != self.acknowledged:
            raise SystemExit(f"{self.acknowledged:,} were acknowledged, but {stored:,} are stored.")
        print(f"  stored equals acknowledged: {stored:,}")


@contextmanager
def collector(database_url: str | None = None, command: list[str] = COMMAND) -> Iterator[Target]:
    with tempfile.TemporaryDirectory() as folder:
        data, workers = Path(folder) / "data", default_workers()
        server = Server(data, workers=workers, command=command, database_url=database_url)
        with closing(server):
            target = Target(server)
            yield target
            target.check_stored()


def at_least(what: str, figure: float, target: float) -> None:
    print(
        f"  {what}: {figure:,.2f} (at least {target:,}: {_verdict(figure >= target)})", flush=True
    )


def at_most(what: str, figure: float, target: float) -> None:
    print(f"  {what}: {figure:,.2f} (at most {target:,}: {_verdict(figure <= target)})", flush=True)


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"
