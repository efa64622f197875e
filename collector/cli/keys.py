"""`collector key`."""

import click

from collector import times
from collector.cli.options import json_option, with_project
from collector.cli.output import show_record, show_table
from collector.project import EVENTS_WRITE, SCOPES, Project
from collector.store.access import keys
from collector.store.sql.database import Database


class _Scope(click.Choice[str]):
    def normalize_choice(self, choice: object, ctx: click.Context | None) -> str:
        # Layers and Privy write `events:write`.
        return super().normalize_choice(choice, ctx).replace(":", "_")


@click.group()
def key() -> None:
    """Add, list and revoke a project's keys."""


@key.command()
@click.option(
    "--public", is_flag=True, help="A key that is safe in a page. It can only send events."
)
@click.option(
    "--scope",
    "scopes",
    type=_Scope(SCOPES),
    multiple=True,
    help=f"What a secret key may do; repeat for several.  [default: {EVENTS_WRITE}]",
)
@click.option("--label", default="", help="A note on where the key is used.")
@json_option
@with_project
def add(
    database: Database,
    project: Project,
    public: bool,
    scopes: tuple[str, ...],
    label: str,
    as_json: bool,
) -> None:
    """Add a key. A secret one is shown only now."""
    if public and scopes:
        raise click.UsageError("A public key has no scopes.")
    if public:
        made, token = database.write(lambda db: keys.add_public(db, project, times.now(), label))
    else:
        granted = scopes or (EVENTS_WRITE,)
        made, token = database.write(
            lambda db: keys.add_secret(db, project, times.now(), granted, label)
        )
    show_record({"id": made.id, "key": token, "scopes": made.scopes}, as_json)


@key.command("list")
@json_option
@with_project
def list_keys(database: Database, project: Project, as_json: bool) -> None:
    """List the keys, revoked ones too."""
    with database.read() as db:
        found = keys.list_keys(db, project)
    rows = [
        {
            "id": each.id,
            "key": each.hint,
            "scopes": each.scopes,
            "label": each.label,
            "created_at": times.to_iso(each.created_at),
            "revoked_at": each.revoked_at and times.to_iso(each.revoked_at),
        }
        for each in found
    ]
    show_table(rows, as_json)


@key.command()
@click.argument("id_or_key")
@with_project
def revoke(database: Database, project: Project, id_or_key: str) -> None:
    """Revoke a key. Running collectors stop taking it within a second."""
    database.write(lambda db: keys.revoke(db, project, id_or_key, times.now()))
    click.echo("Revoked.")
