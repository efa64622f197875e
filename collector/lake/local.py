"""The lake, worked in the calling process."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from collector.errors import LakeUnavailableError, StoreUnavailableError
from collector.lake import follower, views
from collector.lake.engine import Engine, Limits, OverLimitError, QueryError
from collector.lake.folder import Folder
from collector.lake.manifest import Manifest
from collector.project import Project
from collector.store.sql.database import Database

T = TypeVar("T")
# Called after each step of a build.
Progress = Callable[[Manifest], None]

log = logging.getLogger(__name__)

_ATTEMPTS = 3


class Snapshot(NamedTuple):
    engine: Engine
    folder: Folder
    manifest: Manifest


class Lake:
    def __init__(self, data: Path, database: Database, progress: Progress | None = None) -> None:
        self.data, self.database, self._progress = data, database, progress

    def folder(self, project: Project) -> Folder:
        return Folder(self.data, project.id)

    def ask(self, project: Project, question: Callable[[Engine], T], limits: Limits) -> T:
        """Answers from the views alone. The question may be asked more than once."""

        def answer(snapshot: Snapshot) -> T:
            engine, folder, manifest = snapshot
            views.create(engine, folder, manifest)
            engine.confine_to(folder.paths(*manifest.files()))
            return question(engine)

        return self.read(project, answer, limits)

    def read(self, project: Project, work: Callable[[Snapshot], T], limits: Limits) -> T:
        """Runs `work` on files that have all that was committed before the call.

        It is run again if a file is lost under it, as by an erasure.
        """
        for _ in range(_ATTEMPTS):
            with self._snapshot(project, limits) as snapshot:
                try:
                    return work(snapshot)
                except OverLimitError:
                    raise
                except QueryError:
                    if snapshot.folder.is_whole(snapshot.manifest, thorough=True):
                        raise
            self.check(project)
        raise LakeUnavailableError("its files kept changing under the query")

    @contextmanager
    def _snapshot(self, project: Project, limits: Limits) -> Iterator[Snapshot]:
        folder = self.folder(project)
        with ExitStack() as stack:
            while True:
                with failures_reported(), folder.writing():
                    manifest, current = follower.step(self.database, project, folder)
                    if current:
                        stack.enter_context(folder.reading())
                        break
                if self._progress:
                    self._progress(manifest)
            with failures_reported():
                engine = stack.enter_context(closing(folder.engine(limits)))
            yield Snapshot(engine, folder, manifest)

    def step(self, project: Project) -> bool:
        """Returns whether the lake is now up to date."""
        with failures_reported(), (folder := self.folder(project)).writing():
            return follower.step(self.database, project, folder).current

    def rebuild(self, project: Project) -> Manifest:
        with failures_reported(), (folder := self.folder(project)).writing():
            folder.discard()
        return self.read(project, lambda built: built.manifest, Limits())

    def check(self, project: Project) -> None:
        """Reads every byte, and throws a damaged lake away."""
        with failures_reported(), (folder := self.folder(project)).writing():
            if (manifest := folder.load()) and not folder.is_whole(manifest, thorough=True):
                log.warning("The lake of project %s is damaged, and is rebuilt.", project.id)
                folder.discard()

    def forget(self, project: Project) -> None:
        """Afterwards no file holds anything that was erased before the call."""
        folder = self.folder(project)
        if not folder.path.is_dir():
            return
        with failures_reported(), folder.writing():
            try:
                while folder.load():
                    manifest, current = follower.step(self.database, project, folder, fill=False)
                    if current:
                        folder.sweep(manifest, at_once=True)
                        return
            except (OSError, QueryError, StoreUnavailableError) as error:
                log.warning("The lake could not follow an erasure, and is rebuilt: %s", error)
            folder.discard()


@contextmanager
def failures_reported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LakeUnavailableError(str(error.strerror or error).lower()) from error
    except QueryError as error:
        raise LakeUnavailableError(str(error).partition("\n")[0].rstrip(".")) from error
