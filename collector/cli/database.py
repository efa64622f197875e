"""`collector backup` and `collector db`."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from collector.cli.options import with_settings
from collector.cli.output import progress_bar
from collector.errors import OperatorError
from collector.services import open_database
from collector.settings import Settings
from collector.store import copying, distributing
from collector.store.sql.database import SQLITE_FILE, Database


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@with_settings
def backup(settings: Settings, file: Path) -> None:
    """Write a consistent copy to FILE, while the collector goes on serving.

    The copy is a SQLite database, from PostgreSQL too. To restore it, put it into an empty data
    folder as collector.db.
    """
    if file.exists():
        raise OperatorError(f"{file} exists already; name a file that does not.")
    try:
        with (
            closing(_open_existing(settings)) as source,
            TemporaryDirectory(dir=file.parent) as folder,
        ):
            unfinished = Path(folder) / SQLITE_FILE
            if source.file:
                copying.snapshot(source, unfinished)
            else:
                _copy(source, replace(settings, data=Path(folder), database_url=None))
            unfinished.chmod(0o600)
            with unfinished.open("rb") as written:
                os.fsync(written.fileno())
            unfinished.rename(file)
    except OSError as error:
        raise OperatorError(f"{file} cannot be written: {str(error.strerror).lower()}.") from error
    click.echo(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")


@click.group()
def db() -> None:
    """Move an installation to PostgreSQL, or spread it over a Citus cluster."""


# Click would quote extra arguments, which are the rest of a password with a space in it.
@db.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
@click.argument("url")
@with_settings
def copy(settings: Settings, url: str) -> None:
    """Copy everything into the empty PostgreSQL database at URL, and check the result.

    Stop the collector first: what it takes in during the copy stays behind.
    """
    if click.get_current_context().args:
        raise OperatorError("This takes one URL and --data; quote a URL that has a space in it.")
    # The source is read even if the variable already names the target.
    with closing(_open_existing(replace(settings, database_url=None))) as source:
        counts = _copy(source, replace(settings, database_url=url))
    click.echo(
        f"Copied and checked {sum(counts.values()):,} rows, {counts['events']:,} of them events."
        " Set COLLECTOR_DATABASE_URL to use the copy."
    )


@db.command()
@click.option(
    "--shards", type=click.IntRange(1, 1024), help="For each table.  [default: citus.shard_count]"
)
@with_settings
def distribute(settings: Settings, shards: int | None) -> None:
    """Spread the tables, with their rows, over the workers of a Citus cluster.

    COLLECTOR_DATABASE_URL names the coordinator. Ingest answers 503 meanwhile. Running it again
    does no harm.
    """
    if settings.database_url is None:
        raise OperatorError("Name a Citus coordinator's database in COLLECTOR_DATABASE_URL.")
    with closing(open_database(settings)) as database:
        layout = database.write(lambda db: distributing.distribute(db, shards))
    click.echo(
        f"The tables have {layout.shards} shards each, for {layout.workers} workers.\n"
        "Over all shards:         events\n"
        f"On one shard a project:  {', '.join(layout.by_project)}\n"
        f"On the coordinator:      {', '.join(layout.on_coordinator)}"
    )


def _open_existing(settings: Settings) -> Database:
    # A mistyped folder must not give a successful copy of nothing.
    if settings.database_url is None and not (settings.data / SQLITE_FILE).exists():
        raise OperatorError(
            f"There is no database in {settings.data}; name its folder with --data."
        )
    return open_database(settings)


def _copy(source: Database, target_settings: Settings) -> dict[str, int]:
    with closing(open_database(target_settings)) as target, progress_bar("Copying") as progress:
        return copying.copy_all(source, target, progress)
