"""`collector person`."""

import json

import click

from collector import times
from collector.cli.options import with_lake, with_project
from collector.documents.people import PersonWithEvidence
from collector.errors import InvalidInputError, NotFoundError
from collector.lake import erasure
from collector.lake.local import Lake
from collector.project import Project
from collector.store.identity import spans
from collector.store.people import reading as people
from collector.store.people.search import PeopleFilter, list_people
from collector.store.sql.database import Database


@click.group()
def person() -> None:
    """Show or erase a person, named by id, e-mail, user id, phone or visitor id."""


@person.command()
@click.argument("who")
@with_project
def show(database: Database, project: Project, who: str) -> None:
    """Print a person's profile and evidence as JSON."""
    found = find_person(database, project, who)
    click.echo(json.dumps(PersonWithEvidence().dump(found), indent=2))


@person.command()
@click.argument("who")
@click.option("--yes", is_flag=True, help="Do not ask.")
@with_lake
def erase(lake: Lake, project: Project, who: str, yes: bool) -> None:
    """Erase a person and all that is stored about them. It cannot be undone."""
    found = find_person(lake.database, project, who)
    what = f"person {found.id} and their {found.profile.activity.event_count:,} events"
    if not yes:
        click.confirm(f"Erase {what}?", abort=True)
    erasure.erase(lake, project, found.id, times.now())
    click.echo(f"Erased {what}.")


def find_person(database: Database, project: Project, who: str) -> people.Dossier:
    now = times.now()
    filters = (
        PeopleFilter(email=who),
        PeopleFilter(user_id=who),
        PeopleFilter(phone=who),
        PeopleFilter(visitor_id=who),
    )
    with database.read() as db:
        ids = {each.id for f in filters for each in list_people(db, project, f, now, 10).items}
        if by_id := spans.current_id(db, project, who):
            ids = {by_id}
        if not ids:
            raise NotFoundError("The project has no such person.")
        if len(ids) > 1:
            raise InvalidInputError(
                f"That names several people; give an id: {', '.join(sorted(ids))}."
            )
        return people.get(db, project, ids.pop(), now)
