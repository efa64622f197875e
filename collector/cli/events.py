"""`collector import` and `collector export`."""

import io
import os
from contextlib import closing
from typing import Any, BinaryIO

import click

from collector.api.events import EventFilters
from collector.backfill.files import REFUSED, import_file
from collector.cli.options import choose_project, project_option, with_project, with_settings
from collector.cli.output import progress_bar
from collector.cli.people import find_person
from collector.export import MEDIA_TYPES, export_events
from collector.project import Project
from collector.services import Services
from collector.settings import Settings
from collector.store.events.reading import EventFilter
from collector.store.sql.database import Database
from collector.store.writing.commit import Outcome
from collector.validation import load


@click.command("import")
@click.argument("file", type=click.File("rb"))
@project_option
@with_settings
def import_(settings: Settings, file: io.BufferedReader, chosen: str | None) -> None:
    """Backfill events from an NDJSON file, such as an export. A second run adds nothing."""
    size = os.fstat(file.fileno()).st_size
    with closing(Services(settings)) as services, progress_bar("Importing") as progress:
        counts = import_file(
            services,
            choose_project(services.database, chosen),
            file,
            report=lambda number, cause: click.echo(f"line {number}: {cause}", err=True),
            progress=lambda: progress(file.tell(), size) if file.seekable() else None,
        )
    stored, duplicates = counts[Outcome.STORED.value], counts[Outcome.DUPLICATE.value]
    click.echo(f"{stored:,} stored, {duplicates:,} already there, {counts[REFUSED]:,} refused.")
    if counts[REFUSED]:
        raise SystemExit(1)


@click.command()
@click.option(
    "--format", "format_", type=click.Choice(MEDIA_TYPES), default="ndjson", show_default=True
)
@click.option(
    "--output", "-o", type=click.File("wb"), default="-", help="A file in place of standard output."
)
@click.option("--person", help="A person's id, e-mail, user id or phone.")
@click.option("--account", help="A customer id, Stripe id or domain.")
@click.option("--visitor-id")
@click.option("--type")
@click.option("--name")
@click.option("--from", metavar="TIME", help="ISO 8601; this time is included.")
@click.option("--to", metavar="TIME", help="ISO 8601; this time is not.")
@with_project
def export(
    database: Database, project: Project, format_: str, output: BinaryIO, **filters: Any
) -> None:
    """Write events as NDJSON or CSV, newest first."""
    given = load(
        EventFilters(), {name: value for name, value in filters.items() if value is not None}
    )
    if "person" in given:
        given["person"] = find_person(database, project, given["person"]).id
    output.writelines(export_events(database, project, EventFilter(**given), format_))
    output.flush()
