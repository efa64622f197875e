"""`collector import` and `collector export`."""

import os
from contextlib import closing
from typing import Any, BinaryIO

import click

from collector.api.export import ExportQuery
from collector.backfill.files import REFUSED, import_file, summary
from collector.cli.options import choose_project, project_option, with_lake, with_settings
from collector.cli.output import progress_bar
from collector.cli.people import find_person
from collector.cohorts import lists
from collector.export import MEDIA_TYPES, export_events
from collector.lake.local import Lake
from collector.project import Project
from collector.services import Services
from collector.settings import Settings
from collector.store import audit
from collector.store.events.reading import EventFilter
from collector.validation import load


def _columns(_context: click.Context, _option: object, pairs: tuple[str, ...]) -> dict[str, str]:
    split = [pair.rpartition("=") for pair in pairs]
    if not all(header.strip() and field.strip() for header, _, field in split):
        raise click.BadParameter('Write it as in "Work address=email".')
    return {header: field.strip() for header, _, field in split}


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.option("--encoding", help="Of a file that is not Unicode, such as cp1250 or shift_jis.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADER=FIELD",
    callback=_columns,
    help="What a CSV column holds: email, phone, user_id, account_id or a trait. May be repeated.",
)
@project_option
@with_settings
def import_(
    settings: Settings,
    file: BinaryIO,
    chosen: str | None,
    encoding: str | None,
    columns: dict[str, str],
) -> None:
    """Import events or contacts from JSON or CSV, such as an export. A second run adds nothing."""
    size = file.seek(0, os.SEEK_END) if file.seekable() else None
    with closing(Services(settings)) as services, progress_bar("Importing") as progress:
        counts = import_file(
            services,
            choose_project(services.database, chosen),
            file,
            report=lambda number, cause: click.echo(f"line {number}: {cause}", err=True),
            progress=lambda: progress(file.tell(), size) if size else None,
            encoding=encoding,
            columns=columns,
            remark=lambda text: click.echo(text, err=True),
        )
    click.echo(summary(counts))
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
@click.option("--cohort", metavar="ID", help="Only the events of its members.")
@with_lake
def export(lake: Lake, project: Project, format_: str, output: BinaryIO, **filters: Any) -> None:
    """Write events as NDJSON or CSV, newest first."""
    database, named = lake.database, {k: v for k, v in filters.items() if v is not None}
    given = load(ExportQuery(exclude=["format"]), named)
    keep = lists.member_test(lake, project, given.pop("cohort"))
    if "person" in given:
        given["person"] = find_person(database, project, given["person"]).id
    audit.record_export(database, project, f"events as {format_.upper()}", named)
    output.writelines(export_events(database, project, EventFilter(**given), format_, keep))
    output.flush()
