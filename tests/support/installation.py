"""The application on a real database, inside the test's process."""

import httpx
from click.testing import CliRunner
from sqlalchemy import select

from collector import times
from collector.app import create_app
from collector.cli import main
from collector.settings import Settings
from collector.store.access import admin_password, projects
from collector.store.tables import metadata
from collector.web.context import EXTENSION
from tests.support.client import ProjectClient
from tests.support.processes import ADMIN_PASSWORD, environment


class Installation:
    """Settings are given as their variables would be. No background work runs by itself."""

    def __init__(self, **settings):
        self.env = environment(**settings)
        self.settings = Settings.from_environment(self.env)
        self.app = create_app(self.settings)
        self.services = self.app.extensions[EXTENSION]
        self.database = self.services.database
        self.http = self.new_browser()

    def new_browser(self, address="127.0.0.1"):
        """An HTTP client with cookies of its own."""
        transport = httpx.WSGITransport(self.app, remote_addr=address)
        return httpx.Client(transport=transport, base_url="http://127.0.0.1:8000")

    def set_admin_password(self):
        self.database.write(lambda db: admin_password.replace(db, ADMIN_PASSWORD))

    def new_project(self, name="Test", **settings):
        made, *keys = self.database.write(lambda db: projects.create(db, name, times.now()))
        project = ProjectClient(self.http, made.id, made.name, *keys)
        if settings:
            project.configure(**settings)
        return project

    def stored(self, project):
        """The `Project` behind a client, for calling the store directly."""
        with self.database.read() as db:
            return projects.find(db, project.id)

    def cli(self, *arguments, **options):
        """Runs a command, and returns click's Result."""
        runner = CliRunner(env=self.env, catch_exceptions=False)
        return runner.invoke(main, [str(argument) for argument in arguments], **options)

    def rows(self, project):
        """All rows of the project, by table; tables without any are left out."""
        number = self.stored(project).number
        with self.database.read() as db:
            found = {
                name: db.execute(
                    select(table).where(table.c.project == number).order_by(*table.primary_key)
                ).all()
                for name, table in metadata.tables.items()
                if "project" in table.c
            }
        return {name: rows for name, rows in found.items() if rows}

    def close(self):
        self.services.close()
