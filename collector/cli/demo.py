"""`collector demo`."""

from contextlib import closing
from dataclasses import replace

import click

from collector import times
from collector.app import create_app
from collector.cli.options import with_settings
from collector.cli.output import progress_bar
from collector.cli.serve import FIRST_PROJECT
from collector.demo import sending, story
from collector.settings import Settings
from collector.store.access import projects
from collector.store.people import journeys
from collector.web.context import EXTENSION


@click.command()
@click.option(
    "--visitors",
    default=1200,
    show_default=True,
    type=click.IntRange(1, 100_000),
    help="In the last 30 days.",
)
@with_settings
def demo(settings: Settings, visitors: int) -> None:
    """Fill a new project with three months of made-up traffic."""
    app, now = create_app(replace(settings, rate_limits=False)), times.now()
    with closing(app.extensions[EXTENSION]) as services:
        # `collector serve` prints the first project's script tag, which must not be the demo's.
        services.database.write(lambda db: projects.reserve_first(db, FIRST_PROJECT, now))
        made = services.database.write(lambda db: sending.create_project(db, now))
        with progress_bar("Sending made-up traffic") as progress:
            requests = story.month_of_traffic(visitors, now, story.EARLIER_DAYS)
            sending.send(app, made, requests, progress)
        journeys.catch_up(services.database, made.project, times.now())
    click.echo(
        f'The project "{made.project.name}" holds {story.DAYS} days of made-up traffic,'
        f" and {story.EARLIER_DAYS} quieter ones before them."
    )
    click.echo("Run `collector serve`, open the admin and choose it. Look up Ana Example first.")
