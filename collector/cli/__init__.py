"""The command line."""

import getpass
import os
from typing import Any

import click

from collector.cli.admin import admin
from collector.cli.content import content
from collector.cli.database import backup, db
from collector.cli.demo import demo
from collector.cli.events import export, import_
from collector.cli.geo import geo
from collector.cli.identity import identity
from collector.cli.keys import key
from collector.cli.lake import lake_group, sql
from collector.cli.people import person
from collector.cli.projects import project
from collector.cli.serve import serve
from collector.cli.users import audit_log, user
from collector.decoding import clean_text
from collector.errors import (
    InvalidInputError,
    LakeUnavailableError,
    NotFoundError,
    OperatorError,
    StoreUnavailableError,
)
from collector.store import audit


def _system_user() -> str:
    try:
        return clean_text(os.environ.get("SUDO_USER") or getpass.getuser())
    except (KeyError, OSError):
        # A container may run under a number that has no name.
        return str(os.getuid())


class _PlainErrors(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with audit.acting(f"command line ({_system_user()})"):
                return super().invoke(ctx)
        except (OperatorError, NotFoundError, InvalidInputError) as error:
            raise click.ClickException(str(error)) from error
        except StoreUnavailableError as error:
            raise click.ClickException(f"The database cannot be used: {error}.") from error
        except LakeUnavailableError as error:
            raise click.ClickException(f"The lake cannot be used: {error}.") from error
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(f"A file cannot be read or written: {error}.") from error

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if any(argument != clean_text(argument) for argument in args):
            raise click.ClickException("An argument is not valid UTF-8.")
        return super().parse_args(ctx, args)


@click.group(cls=_PlainErrors, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="collector")
def main() -> None:
    """A self-hosted tracking collector. Start with `collector serve`."""


COMMANDS = (
    serve,
    project,
    key,
    identity,
    person,
    import_,
    export,
    sql,
    lake_group,
    geo,
    content,
    admin,
    user,
    audit_log,
    demo,
    backup,
    db,
)
for command in COMMANDS:
    main.add_command(command)
