"""`collector content`: the model behind page topics."""

from pathlib import Path

import click

from collector.cli.options import with_settings
from collector.errors import OperatorError
from collector.ingest.content import topics
from collector.ingest.content.analyst import content_folder
from collector.services import open_database
from collector.settings import Settings


@click.group()
def content() -> None:
    """Set up the topics, concepts, keywords and sentiment of Permutive's pages."""


@content.command()
@click.option(
    "--taxonomy",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="IAB's Content Taxonomy as TSV or CSV, in place of the built-in topics.",
)
@with_settings
def update(settings: Settings, taxonomy: Path | None) -> None:
    """Download the model (23 MB) from Hugging Face. A running collector picks it up."""
    try:
        from collector.ingest.content.update import update_content
    except ImportError as error:
        raise OperatorError(
            f"The content extra is not installed ({error})."
            " In a checkout, run: .venv/bin/pip install --editable '.[content]'"
        ) from error
    cues = topics.from_iab(taxonomy) if taxonomy else topics.built_in()
    open_database(settings).close()
    folder = content_folder(settings)
    update_content(folder, cues)
    count = len({cue.topic for cue in cues})
    which = f"topics of {taxonomy}" if taxonomy else "built-in topics"
    click.echo(f"Saved the model and the {count:,} {which} in {folder}.")
