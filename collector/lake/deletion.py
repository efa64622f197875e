"""Deleting a project from the database and from this machine's lake."""

import shutil
from collections.abc import Iterator

from collector.lake.local import Lake, failures_reported
from collector.project import Project
from collector.store.forgetting import project_removal


def delete_project(lake: Lake, project: Project, now: int) -> Iterator[None]:
    """Returns the steps that delete its rows. A running collector takes those that are left."""
    lake.database.write(lambda db: project_removal.close(db, project, now))
    if (folder := lake.folder(project)).path.is_dir():
        with failures_reported(), folder.writing():
            folder.discard()
            # A follower that waits for its turn may be making new lock files.
            shutil.rmtree(folder.path, ignore_errors=True)
    return project_removal.sweep(lake.database, project.number, now)
