"""`python -m bench [NAME...]` runs the named benchmarks, or all of them."""

import os
import platform
import sqlite3
from importlib import import_module

import click

from bench.ingest import FIRST_RELEASE

NAMES = (
    "ingest",
    "identity",
    "aira",
    "flows",
    "footprint",
    "limits",
    "scale",
    "lake",
    "cohorts",
    "reports",
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--against", default=FIRST_RELEASE, help="The commit that ingest is compared with.")
def main(names: tuple[str, ...], against: str) -> None:
    python, sqlite = platform.python_version(), sqlite3.sqlite_version
    print(f"{os.cpu_count()} cores, Python {python}, SQLite {sqlite}")
    for name in names or NAMES:
        print(f"\n== {name}", flush=True)
        import_module(f"bench.{name}").run(*[against] if name == "ingest" else [])


main()
