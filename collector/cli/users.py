"""`collector user` and `collector log`."""

from contextlib import closing

import click
from sqlalchemy import Connection

from collector import times
from collector.admin.login import invitation_link
from collector.cli.options import json_option, with_database, with_settings
from collector.cli.output import show_table
from collector.cli.serve import served_at
from collector.project import Project
from collector.services import open_database
from collector.settings import Settings
from collector.store import audit
from collector.store.access import projects, users
from collector.store.access.users import Role
from collector.store.sql.database import Database

_ROLES = click.Choice([role.value for role in Role])
_projects_option = click.option(
    "--project",
    "chosen",
    metavar="ID_OR_NAME",
    multiple=True,
    help="Limit the user to this project; repeat for several.",
)


@click.group()
def user() -> None:
    """Let colleagues log in to the admin."""


@user.command()
@click.argument("email")
@click.option("--role", type=_ROLES, default=Role.VIEWER.value, show_default=True)
@_projects_option
@with_settings
def add(settings: Settings, email: str, role: str, chosen: tuple[str, ...]) -> None:
    """Add a user, and print a one-time link for choosing a password."""

    def link(db: Connection) -> str:
        _, token = users.add(db, email, Role(role), _projects(db, chosen), times.now())
        return invitation_link(served_at(db, settings), token)

    with closing(open_database(settings)) as database:
        _show_link(database.write(link))


@user.command()
@click.argument("email")
@with_settings
def invite(settings: Settings, email: str) -> None:
    """Print a new link, for a user who lost theirs or forgot their password."""

    def link(db: Connection) -> str:
        token = users.invite_again(db, users.find(db, email), times.now())
        return invitation_link(served_at(db, settings), token)

    with closing(open_database(settings)) as database:
        _show_link(database.write(link))


@user.command("list")
@json_option
@with_database
def list_users(database: Database, as_json: bool) -> None:
    """List the users."""
    with database.read() as db:
        found, every = users.list_users(db), projects.list_projects(db)
    rows = [
        {
            "email": each.email,
            "role": each.role.value,
            "projects": "all"
            if each.project_ids is None
            else [project.name for project in every if each.sees(project)],
            "has_password": each.password_hash is not None,
            "last_login_at": each.last_login_at and times.to_iso(each.last_login_at),
        }
        for each in found
    ]
    show_table(rows, as_json)


@user.command("set")
@click.argument("email")
@click.option("--role", type=_ROLES)
@_projects_option
@click.option("--all-projects", is_flag=True, help="Lift the limit to some projects.")
@with_database
def set_access(
    database: Database, email: str, role: str | None, chosen: tuple[str, ...], all_projects: bool
) -> None:
    """Change a user's role or projects. It counts at once."""
    if chosen and all_projects:
        raise click.UsageError("Give --project or --all-projects, not both.")
    if not (role or chosen or all_projects):
        raise click.UsageError("Give --role, --project or --all-projects.")

    def change(db: Connection) -> None:
        found, reach = users.find(db, email), _projects(db, chosen)
        if not (chosen or all_projects or found.project_ids is None):
            reach = list(filter(found.sees, projects.list_projects(db)))
        users.change(db, found, Role(role or found.role), reach)

    database.write(change)
    click.echo("Changed.")


@user.command()
@click.argument("email")
@with_database
def remove(database: Database, email: str) -> None:
    """Remove a user, and end their logins."""
    database.write(lambda db: users.remove(db, users.find(db, email)))
    click.echo("Removed.")


@click.command("log")
@click.option("--project", "chosen", metavar="ID_OR_NAME", help="Only this project's entries.")
@click.option("--limit", default=100, show_default=True, type=click.IntRange(1, 1_000_000))
@json_option
@with_database
def audit_log(database: Database, chosen: str | None, limit: int, as_json: bool) -> None:
    """Show who did what, newest first."""
    with database.read() as db:
        project = None if chosen is None else projects.find(db, chosen)
        found = audit.list_entries(db, limit, project=project).items
    rows = [
        {
            "at": times.to_iso(entry.at),
            "who": entry.actor,
            "action": entry.action.name.lower(),
            "project": entry.project_id,
            "detail": entry.detail,
        }
        for entry in found
    ]
    show_table(rows, as_json)


def _projects(db: Connection, chosen: tuple[str, ...]) -> list[Project] | None:
    return [projects.find(db, name) for name in chosen] or None


def _show_link(link: str) -> None:
    click.echo(
        f"Send them this link. It works once, within {users.INVITATION_DAYS} days:", err=True
    )
    click.echo(link)
