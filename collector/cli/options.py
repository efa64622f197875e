"""Decorators that hand a command its settings, its database or its project."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from collector.errors import InvalidInputError, NotFoundError
from collector.lake.local import Lake
from collector.project import Project
from collector.services import open_database
from collector.settings import Settings
from collector.store.access import projects
from collector.store.sql.database import Database

Command = Callable[..., None]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
project_option = click.option(
    "--project", "chosen", metavar="ID_OR_NAME", help="Needed when there is more than one project."
)


def with_settings(command: Command) -> Command:
    """Adds `--data`, and passes the Settings first."""

    @click.option(
        "--data", type=click.Path(path_type=Path), help="The data folder.  [default: ./data]"
    )
    @wraps(command)
    def run(data: Path | None, **arguments: Any) -> None:
        settings = Settings.from_environment(os.environ)
        command(replace(settings, data=data) if data else settings, **arguments)

    return run


def with_database(command: Command) -> Command:
    """Passes the open, migrated Database first."""

    @with_settings
    @wraps(command)
    def run(settings: Settings, **arguments: Any) -> None:
        with closing(open_database(settings)) as database:
            command(database, **arguments)

    return run


def with_project(command: Command) -> Command:
    """Adds `--project`, and passes the Database and the Project first."""

    @project_option
    @with_database
    @wraps(command)
    def run(database: Database, chosen: str | None, **arguments: Any) -> None:
        command(database, choose_project(database, chosen), **arguments)

    return run


def with_lake(command: Command) -> Command:
    """Adds `--project`, and passes the Lake, which has the Database, and the Project first."""

    @project_option
    @with_settings
    @wraps(command)
    def run(settings: Settings, chosen: str | None, **arguments: Any) -> None:
        with closing(open_database(settings)) as database:
            command(Lake(settings.data, database), choose_project(database, chosen), **arguments)

    return run


def choose_project(database: Database, chosen: str | None) -> Project:
    with database.read() as db:
        if chosen is not None:
            return projects.find(db, chosen)
        every = projects.list_projects(db)
    if not every:
        raise NotFoundError(
            "There is no project yet; make one with `collector project create NAME`."
        )
    if len(every) > 1:
        raise InvalidInputError("There are several projects; name one with --project.")
    return every[0]
