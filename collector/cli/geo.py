"""`collector geo`: the data behind places and networks."""

import click
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TimeRemainingColumn

from collector.cli.options import with_settings
from collector.ingest.geo import CREDIT_TEXT, CREDIT_URL, GeoData
from collector.ingest.geo_update import update_geo
from collector.settings import Settings


@click.group()
def geo() -> None:
    """Show or update the data that turns an address into a place and a network."""


@geo.command()
@with_settings
def update(settings: Settings) -> None:
    """Download DB-IP's free ASN and city files. A running collector picks them up."""
    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=console, disable=not console.is_terminal) as bars:

        def show(edition: str, received: int, total: int | None) -> None:
            if edition not in tasks:
                tasks[edition] = bars.add_task(edition, total=total)
            bars.update(tasks[edition], completed=received)

        updated = update_geo(settings, show)
    for file in updated:
        click.echo(f"Saved the {file.edition} file, built {file.built}, as {file.path}.")
    for variable, path in (("GEO_DB", settings.geo_db), ("ISP_DB", settings.isp_db)):
        if path:
            click.echo(f"COLLECTOR_{variable} is set, so {path} is still used in its place.")
    click.echo(f"{CREDIT_TEXT} ({CREDIT_URL})")


@geo.command()
@with_settings
def status(settings: Settings) -> None:
    """Show which files are in use."""
    for line in GeoData(settings).describe():
        click.echo(line)
