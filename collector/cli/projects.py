"""`collector project`."""

from contextlib import closing

import click

from collector import times
from collector.cli.options import (
    choose_project,
    json_option,
    with_database,
    with_project,
    with_settings,
)
from collector.cli.output import progress_bar, show_record, show_table
from collector.errors import InvalidInputError, OperatorError
from collector.ingest.keyring import Keyring
from collector.lake import deletion, publishing
from collector.lake.destinations import destination_at, require_client
from collector.lake.local import Lake
from collector.project import Project, ProjectSettings
from collector.services import open_database
from collector.settings import Settings
from collector.store.access import keys, projects
from collector.store.sql.database import Database


@click.group()
def project() -> None:
    """Create, change and delete projects."""


@project.command()
@click.argument("name")
@json_option
@with_database
def create(database: Database, name: str, as_json: bool) -> None:
    """Create a project. Its secret key is shown only now."""
    made, public_key, secret_key = database.write(lambda db: projects.create(db, name, times.now()))
    record = {"id": made.id, "name": made.name, "public_key": public_key, "secret_key": secret_key}
    show_record(record, as_json)


@project.command("list")
@json_option
@with_database
def list_projects(database: Database, as_json: bool) -> None:
    """List the projects."""
    with database.read() as db:
        rows = [
            {"id": each.id, "name": each.name, "public_key": keys.public_key(db, each)}
            for each in projects.list_projects(db)
        ]
    show_table(rows, as_json)


@project.command()
@json_option
@with_project
def show(_database: Database, chosen: Project, as_json: bool) -> None:
    """Show a project's settings."""
    show_record({"id": chosen.id, "name": chosen.name, **chosen.settings.as_dict()}, as_json)


@project.command()
@click.argument("name")
@with_project
def rename(database: Database, chosen: Project, name: str) -> None:
    """Give a project another name. Its id and keys stay."""
    database.write(lambda db: projects.rename(db, chosen, name))
    click.echo("Renamed.")


@project.command()
@click.argument("chosen", metavar="ID_OR_NAME")
@click.option("--yes", is_flag=True, help="Do not ask.")
@with_settings
def delete(settings: Settings, chosen: str, yes: bool) -> None:
    """Delete a project with all its data, its lake and the published copy. It cannot be undone."""
    require_client(settings.lake_url)
    with closing(open_database(settings)) as database:
        doomed = choose_project(database, chosen)
        if not yes:
            click.confirm(f'Delete "{doomed.name}" ({doomed.id}) and all its data?', abort=True)
        with progress_bar("Deleting"):
            for _ in deletion.delete_project(Lake(settings.data, database), doomed, times.now()):
                pass
    if settings.lake_url:
        try:
            publishing.withdraw(destination_at(settings.lake_url, doomed.id))
        except OSError as error:
            raise OperatorError(
                f"The project is deleted, but its published copy stays until a running collector"
                f" reaches it: {error}."
            ) from error
    click.echo(f'Deleted "{doomed.name}".')


@project.command("set")
@click.argument("assignments", metavar="NAME=VALUE...", nargs=-1, required=True)
@with_project
def set_settings(database: Database, chosen: Project, assignments: tuple[str, ...]) -> None:
    """Change settings. Lists are separated by commas; an empty value clears a setting.

    \b
    collector project set strict=true allowed_origins=https://example.com
    """
    defaults = ProjectSettings().as_dict()
    changes: dict[str, object] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.replace("-", "_")
        if not equals or name not in defaults:
            raise InvalidInputError(
                f"Write NAME=VALUE, where NAME is one of {', '.join(defaults)}."
            )
        items = [item.strip() for item in text.split(",") if item.strip()]
        changes[name] = items if isinstance(defaults[name], list) else text or defaults[name]
    keyring = Keyring(database)
    keyring.one_of_many = True
    changed = keyring.change_settings(chosen, changes)
    show_record({name: getattr(changed.settings, name) for name in changes}, as_json=False)


@project.command("signing-secret")
@click.option(
    "--rotate", is_flag=True, help="Replace it. Signatures made with the old one stop working."
)
@with_project
def signing_secret(database: Database, chosen: Project, rotate: bool) -> None:
    """Print the secret with which a backend signs a browser's identity."""
    if rotate:
        click.echo(database.write(lambda db: projects.rotate_signing_secret(db, chosen)))
    else:
        click.echo(chosen.signing_secret)
