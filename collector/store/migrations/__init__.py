"""Creates the database, or brings it to the newest schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

from collector.errors import OperatorError
from collector.store import distributing, upgrading
from collector.store.migrations import planner, premises
from collector.store.sql import locks
from collector.store.sql.constructs import is_sqlite
from collector.store.sql.database import Database, outages_reported

# By an index, a sequence or a type.
_NAME_TAKEN = {"42P07", "42710"}


def migrate(database: Database) -> None:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]

    def upgrade(db: Connection) -> None:
        locks.hold_for_reshaping(db)
        revision = premises.revision_of(db, known)
        if revision is None and not is_sqlite(db):
            premises.make_room(db)
        if revision != known[0]:
            config.attributes["connection"] = db
            command.upgrade(config, "head")
            if is_sqlite(db):
                planner.fix_statistics(db)
            if distributing.is_distributed(db):
                distributing.distribute(db)
            upgrading.settle_again(db)

    if database.file:
        with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
            db.exec_driver_sql("PRAGMA journal_mode = WAL")
    with database.read() as db:
        if premises.revision_of(db, known) == known[0]:
            return
    try:
        database.write(upgrade)
    except exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) not in _NAME_TAKEN:
            raise
        raise OperatorError(
            f"The database is someone else's: {str(error.orig).splitlines()[0]},"
            " so give Collector a schema of its own with ?schema=."
        ) from error
    # Connections that were open have not seen the new statistics.
    database.close()
