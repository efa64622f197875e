"""What one step of the follower works with."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property

from sqlalchemy import Connection

from collector.lake.engine import Columns, Engine, Limits
from collector.lake.folder import Folder
from collector.lake.manifest import Manifest
from collector.lake.staging import Staged
from collector.project import Project
from collector.store.sql.database import Database


class Workbench:
    def __init__(
        self, database: Database, project: Project, folder: Folder, manifest: Manifest
    ) -> None:
        self.project, self.folder, self.manifest = project, folder, manifest
        self._database, self._stack = database, ExitStack()
        self.used = False

    def close(self) -> None:
        self._stack.close()

    @cached_property
    def engine(self) -> Engine:
        """Most steps find nothing to do, and need none."""
        self.used = True
        return self._stack.enter_context(closing(self.folder.engine(Limits(seconds=None))))

    def staged(self, columns: Columns) -> Staged:
        self.folder.require_room()
        return self._stack.enter_context(closing(Staged(self.engine, columns)))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Keep it short: it holds back SQLite's checkpoints, and the wipe after an erasure."""
        failure = None
        with self._database.read() as db:
            try:
                yield db
            except OSError as error:
                # The database would report the lake's full disk as its own outage.
                failure = error
        if failure:
            raise failure
