"""Creates the database, or brings it to the newest schema."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from collector.errors import OperatorError
from collector.store import upgrading
from collector.store.migrations import planner
from collector.store.sql import locks
from collector.store.sql.constructs import is_sqlite
from collector.store.sql.database import Database, outages_reported


def migrate(database: Database) -> None:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]

    def is_current(db: Connection) -> bool:
        revision = MigrationContext.configure(db).get_current_revision()
        if revision is not None and revision not in known:
            raise OperatorError(
                "The database was written by a newer Collector than this one; upgrade to open it."
            )
        return revision == known[0]

    def upgrade(db: Connection) -> None:
        if not is_sqlite(db):
            db.exec_driver_sql("SET LOCAL lock_timeout = 0")
        # Of two collectors that start together, the second waits here and finds the work done.
        locks.hold_topic(db, 0, "migration")
        if not is_current(db):
            config.attributes["connection"] = db
            command.upgrade(config, "head")
            if is_sqlite(db):
                planner.fix_statistics(db)
            upgrading.settle_again(db)

    if database.file:
        with database.turn_to_write(), outages_reported(), database.engine.connect() as db:
            db.exec_driver_sql("PRAGMA journal_mode = WAL")
    with database.read() as db:
        if is_current(db):
            return
    database.write(upgrade)
    # Connections that were open have not seen the new statistics.
    database.close()
