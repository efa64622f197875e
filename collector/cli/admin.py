"""`collector admin`."""

from contextlib import closing

import click
from sqlalchemy import Connection

from collector.cli.options import with_settings
from collector.services import open_database
from collector.settings import Settings
from collector.store import audit
from collector.store.access import admin_password, login_attempts, users
from collector.store.audit import Action


@click.group()
def admin() -> None:
    """Manage access to the admin."""


@admin.command("reset-password")
@click.option("--ask", is_flag=True, help="Type the new password, in place of a random one.")
@with_settings
def reset_password(settings: Settings, ask: bool) -> None:
    """Replace the owner's password, end its logins, and lift the limit on attempts."""
    chosen = (
        click.prompt("New password", hide_input=True, confirmation_prompt=True) if ask else None
    )
    if chosen is not None:
        users.check_new_password(chosen)

    def reset(db: Connection) -> str:
        login_attempts.clear(db)
        audit.record(db, None, Action.PASSWORD_SET, users.OWNER.email)
        return admin_password.replace(db, chosen)

    with closing(open_database(settings)) as database:
        password = database.write(reset)
    click.echo("The password is changed." if ask else f"Password: {password}  (shown only now)")
    click.echo("Every login has ended that was made with the old one.")
    if settings.admin_password:
        click.echo("COLLECTOR_ADMIN_PASSWORD is set, and replaces this one at the next start.")
