"""A project's folder in the lake. Any number of processes may use it at once."""

import errno
import fcntl
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from collector.lake.engine import Engine, Limits
from collector.lake.manifest import File, Manifest

LAKE = "lake"
_MANIFEST = "manifest"
# The last of a disk is left to the database: this much, or a twentieth of a small one.
_RESERVED_BYTES = 256 * 1024 * 1024


class Folder:
    def __init__(self, data: Path, project_id: str) -> None:
        self._data = data.absolute()
        self.path = self._data / LAKE / project_id
        self._scratch = self.path / "scratch"

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Take this to change anything."""
        # The lake holds personal data. With PostgreSQL, nothing else may have made the data folder.
        for folder in self._data, self.path.parent, self.path, self._scratch:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as stack:
            # Without the queue, a rebuild would take the lock again before a waiter woke.
            with self._lock("queue", fcntl.LOCK_EX):
                stack.enter_context(self._lock("writer", fcntl.LOCK_EX))
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keeps the files of the present manifest, unless someone is forgotten meanwhile."""
        with self._lock("readers", fcntl.LOCK_SH):
            yield

    def engine(self, limits: Limits) -> Engine:
        return Engine(self._scratch, limits)

    def load(self) -> Manifest | None:
        try:
            return Manifest.decoded((self.path / _MANIFEST).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None

    def save(self, manifest: Manifest) -> None:
        self.replace(_MANIFEST, manifest.encoded())

    def has_manifest(self) -> bool:
        return (self.path / _MANIFEST).is_file()

    def replace(self, name: str, content: bytes) -> None:
        draft = self.path / f"{name}.new"
        draft.write_bytes(content)
        _sync(draft)
        draft.replace(self.path / name)

    def require_room(self) -> None:
        disk = shutil.disk_usage(self.path)
        if disk.free < min(_RESERVED_BYTES, disk.total // 20):
            raise OSError(errno.ENOSPC, "The disk is nearly full")

    def write(self, engine: Engine, kind: str, query: str) -> File:
        self.require_room()
        path = self.path / f"{kind}-{secrets.token_hex(8)}.parquet"
        rows = engine.write(query, path)
        _sync(path)
        found = path.stat()
        return File(path.name, rows, found.st_size, _checksum(path), found.st_mtime_ns)

    def paths(self, *files: File | None) -> list[Path]:
        return [self.path / file.name for file in files if file]

    def is_whole(self, manifest: Manifest, *, thorough: bool = False) -> bool:
        """A file that was only touched, as by a copy, gets its new time in the manifest."""
        for file in manifest.files():
            try:
                found = (path := self.path / file.name).stat()
                doubtful = thorough or found.st_mtime_ns != file.modified
                if found.st_size != file.size or (doubtful and _checksum(path) != file.checksum):
                    return False
            except OSError:
                return False
            file.modified = found.st_mtime_ns
        return True

    def sweep(self, manifest: Manifest | None, *, at_once: bool = False) -> None:
        """Deletes the files that the manifest lacks. Unless `at_once`, readers put that off."""
        kept = {file.name for file in manifest.files()} if manifest else set()
        waste = [path for path in self.path.glob("*.parquet") if path.name not in kept]
        with suppress(BlockingIOError), ExitStack() as stack:
            if not at_once:
                stack.enter_context(self._lock("readers", fcntl.LOCK_EX | fcntl.LOCK_NB))
            for path in waste:
                path.unlink(missing_ok=True)
            for spilled in self._scratch.glob("*"):
                shutil.rmtree(spilled, ignore_errors=True)
        if at_once:
            _sync(self.path)

    def discard(self) -> None:
        (self.path / _MANIFEST).unlink(missing_ok=True)
        self.sweep(None, at_once=True)

    @contextmanager
    def _lock(self, name: str, how: int) -> Iterator[None]:
        descriptor = os.open(self.path / f"{name}.lock", os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, how)
            yield
        finally:
            os.close(descriptor)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
