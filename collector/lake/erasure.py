"""Erasing a person from the database and from this machine's lake."""

from collector.lake.local import Lake
from collector.project import Project
from collector.store.forgetting import erasure


def erase(lake: Lake, project: Project, person_id: str, now: int) -> None:
    erasure.erase(lake.database, project, person_id, now)
    lake.forget(project)
