"""`collector identity`."""

import click

from collector.cli.options import with_project
from collector.cli.output import progress_bar
from collector.project import Project
from collector.store import rebuilding
from collector.store.sql.database import Database

_MOST_LISTED = 50


@click.group()
def identity() -> None:
    """Check or recompute who is who."""


@identity.command()
@click.option(
    "--check", is_flag=True, help="Only report differences, and exit with 1 if there are any."
)
@with_project
def rebuild(database: Database, project: Project, check: bool) -> None:
    """Make a project's people and accounts again from its events and corrections."""
    with progress_bar("Reading claims") as progress, database.read() as db:
        report = rebuilding.check(db, project, progress)
    if not check:
        with progress_bar("Rebuilding") as progress:
            rebuilding.rebuild(database, project, progress)

    for identifier in report.differing[:_MOST_LISTED]:
        click.echo(f"differs: {identifier!r}")
    verdict = "differ" if check or not report.differing else "were mended"
    click.echo(
        f"{report.claims:,} claims on {report.identifiers:,} identifiers;"
        f" {len(report.differing) or 'none'} {verdict}."
    )
    if check and report.differing:
        raise SystemExit(1)
