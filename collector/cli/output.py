"""Tables, JSON and progress bars."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import Progress

from collector.decoding import dump_json


def show_record(record: Mapping[str, object], as_json: bool) -> None:
    if as_json:
        click.echo(dump_json(record))
    else:
        _show_columns([[name, _cell(value)] for name, value in record.items()])


def show_table(rows: Sequence[Mapping[str, object]], as_json: bool) -> None:
    if as_json:
        click.echo(dump_json(rows))
    elif rows:
        _show_columns(
            [[name.upper() for name in rows[0]], *([*map(_cell, r.values())] for r in rows)]
        )


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(value) or "-"
    return (
        "-"
        if value in (None, "")
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _show_columns(lines: list[list[str]]) -> None:
    # Never wrapped or cut to the terminal's width: keys and ids get copied from here.
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the amount done and the total. It draws only on a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
