"""The long-lived parts of a process, made once and handed to whatever needs them."""

import os

from collector.errors import OperatorError, StoreUnavailableError
from collector.ingest.admission import Admission
from collector.ingest.content.analyst import Analyst
from collector.ingest.geo import GeoData
from collector.ingest.keyring import Keyring
from collector.ingest.pipeline import Pipeline
from collector.ingest.rates import RateLimit
from collector.lake.local import Lake
from collector.settings import Settings
from collector.store.migrations import migrate
from collector.store.sql.database import Database
from collector.store.writing.writer import Writer


def open_database(settings: Settings) -> Database:
    """Creates or migrates the database if it must."""
    if settings.database_url is None:
        _prepare_folder(settings)
    database = Database(settings)
    try:
        migrate(database)
    except StoreUnavailableError as error:
        database.close()
        raise OperatorError(f"The database cannot be opened: {error}.") from error
    except OperatorError:
        database.close()
        raise
    return database


def _prepare_folder(settings: Settings) -> None:
    try:
        # It holds personal data and the signing secrets.
        settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        problem = "a file has that name" if settings.data.is_file() else str(error.strerror).lower()
        raise OperatorError(
            f"The data folder {settings.data} cannot be made: {problem}."
        ) from error
    if not os.access(settings.data, os.W_OK | os.X_OK):
        raise OperatorError(f"The data folder {settings.data} is not writable.")


class Services:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.geo = GeoData(settings)
        self.database = open_database(settings)
        self.writer = Writer(self.database)
        self.lake = Lake(settings.data, self.database)
        self.keyring = Keyring(self.database)
        self.pipeline = Pipeline(self.geo)
        self.analyst = Analyst(settings)
        self.admission = Admission()
        self.event_rate = RateLimit(rate=1_000, burst=10_000)
        # A flood of refused requests must not become a flood of writes.
        self.refusal_rate = RateLimit(rate=10, burst=200)

    def close(self) -> None:
        self.writer.close()
        self.database.close()
