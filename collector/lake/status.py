"""How a project's lake stands. None of this needs DuckDB, or changes the lake."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import orjson
from prometheus_client.core import GaugeMetricFamily

from collector.lake.folder import Folder
from collector.lake.manifest import Manifest
from collector.project import Project
from collector.store.access import projects
from collector.store.following import entries
from collector.store.following.entries import Cursor
from collector.store.sql.database import Database
from collector.times import SECOND

_PUBLISHED = "published"


class Status(NamedTuple):
    # One of: missing, damaged, outdated, building, ready.
    state: str
    manifest: Manifest | None
    # The age of the oldest change that the lake lacks.
    lag_seconds: float


class Published(NamedTuple):
    """By this machine. The copy has all that was committed before `at`."""

    at: int | None = None
    problem: str | None = None


def of_project(
    database: Database, project: Project, folder: Folder, now: int, *, thorough: bool = False
) -> Status:
    manifest, state = None, "missing"
    if folder.has_manifest():
        with folder.reading():
            manifest = folder.load()
            whole = manifest and folder.is_whole(manifest, thorough=thorough)
        state = "damaged" if not whole else "ready" if manifest and manifest.built else "building"
    with database.read() as db:
        if manifest and not entries.holds(db, project, manifest.cursor):
            state = "outdated"
        cursor = manifest.cursor if manifest and state == "ready" else Cursor(0, 0)
        since = entries.waiting_since(db, project, cursor)
    return Status(state, manifest, 0 if since is None else max(0, now - since) / SECOND)


def last_published(folder: Folder) -> Published:
    try:
        return Published(*orjson.loads((folder.path / _PUBLISHED).read_bytes()))
    except (OSError, ValueError, TypeError):
        return Published()


def note_published(folder: Folder, outcome: Published) -> None:
    with folder.writing():
        folder.replace(_PUBLISHED, orjson.dumps([*outcome]))


def gauges(data: Path, database: Database, now: int) -> Iterator[GaugeMetricFamily]:
    ready, lag, published = (
        GaugeMetricFamily(f"collector_lake_{name}", meaning, labels=["project"])
        for name, meaning in (
            ("ready", "Whether the lake is built and whole."),
            ("lag_seconds", "The age of the oldest change that the lake lacks."),
            ("published_timestamp_seconds", "When this machine last published all."),
        )
    )
    with database.read() as db:
        every = projects.list_projects(db)
    for project in every:
        folder = Folder(data, project.id)
        found = of_project(database, project, folder, now)
        ready.add_metric([project.id], float(found.state == "ready"))
        lag.add_metric([project.id], found.lag_seconds)
        if at := last_published(folder).at:
            published.add_metric([project.id], at / SECOND)
    yield from (ready, lag, published)
