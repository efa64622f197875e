"""`collector sql` and `collector lake`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from tempfile import TemporaryFile

import click

from collector import times
from collector.cli import results
from collector.cli.options import json_option, with_lake
from collector.cli.output import progress_bar, show_record
from collector.lake import status as lake_status
from collector.lake.engine import Engine, Limits, OverLimitError
from collector.lake.local import Lake
from collector.lake.process import quiet_garbage_collection
from collector.project import Project
from collector.store.following import events


@click.command()
@click.argument("query")
@click.option(
    "--format",
    "format_",
    type=click.Choice(list(results.WRITERS)),
    default="table",
    show_default=True,
)
@click.option(
    "--timeout", type=click.FloatRange(0.001, 10**6), default=300, help="Seconds.  [default: 300]"
)
@click.option(
    "--memory", type=click.IntRange(50, 10**7), default=1000, help="Megabytes.  [default: 1000]"
)
@with_lake
def sql(
    lake: Lake, project: Project, query: str, format_: str, timeout: float, memory: int
) -> None:
    """Run a query in DuckDB's SQL; `-` reads it from standard input.

    \b
    The tables are events, visits, people, accounts and identities:
      collector sql "DESCRIBE events"
      collector sql "SELECT page, count(DISTINCT person_id) FROM events GROUP BY 1"
      collector sql "SELECT properties->>'plan', count(*) FROM events GROUP BY 1"
    """
    if query == "-":
        query = sys.stdin.buffer.read().decode(errors="replace")

    # Printed only when it is whole, and with no clock running while a pager waits.
    with TemporaryFile() as result:

        def write(engine: Engine) -> None:
            result.seek(0)
            result.truncate()
            result.writelines(results.WRITERS[format_](*engine.select(query)))

        try:
            with _showing_progress(lake, project) as shown:
                shown.ask(project, write, Limits(timeout, memory))
        except OverLimitError as error:
            raise OverLimitError(f"{error} --timeout and --memory raise the limits.") from error
        result.seek(0)
        shutil.copyfileobj(result, sys.stdout.buffer)


@click.group("lake")
def lake_group() -> None:
    """Show or mend the Parquet copy that queries read."""


@lake_group.command()
@json_option
@with_lake
def status(lake: Lake, project: Project, as_json: bool) -> None:
    """Check every file, and show how far the lake and its published copy are."""
    folder = lake.folder(project)
    found = lake_status.of_project(lake.database, project, folder, times.now(), thorough=True)
    files = list(found.manifest.files()) if found.manifest else []
    published = lake_status.last_published(folder)
    record = {
        "state": found.state,
        "events": found.manifest.event_count if found.manifest else 0,
        "events_in_database": _count(lake, project),
        "lag_seconds": round(found.lag_seconds, 1),
        "files": len(files),
        "bytes": sum(file.size for file in files),
        "folder": str(folder.path),
        "published_at": published.at and times.to_iso(published.at),
        "publishing_problem": published.problem,
    }
    show_record(record, as_json)


@lake_group.command()
@with_lake
def rebuild(lake: Lake, project: Project) -> None:
    """Throw the lake away, and make it anew from the database."""
    with _showing_progress(lake, project) as shown:
        built = shown.rebuild(project)
    size = sum(file.size for file in built.files())
    click.echo(f"Rebuilt the lake: {built.event_count:,} events in {size / 1e6:,.1f} MB.")


@contextmanager
def _showing_progress(lake: Lake, project: Project) -> Iterator[Lake]:
    quiet_garbage_collection()
    total = cache(lambda: _count(lake, project))
    with progress_bar("Reading the lake") as progress:
        yield Lake(lake.data, lake.database, lambda built: progress(built.event_count, total()))


def _count(lake: Lake, project: Project) -> int:
    with lake.database.read() as db:
        return events.count(db, project)
