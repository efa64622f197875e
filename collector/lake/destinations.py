"""Where a project's copy is published: a folder, or a prefix in S3. A file is replaced whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Protocol

from collector.errors import OperatorError

S3 = "s3://"
DRAFT = ".draft-"


class Destination(Protocol):
    """Failures are OSErrors. A tag changes whenever its file does."""

    def tags(self) -> dict[str, str]: ...
    def read(self, name: str) -> bytes: ...
    def put(self, name: str, content: IO[bytes]) -> str: ...
    def delete(self, name: str) -> None: ...


def require_client(url: str | None) -> None:
    if url and url.startswith(S3) and find_spec("obstore") is None:
        raise OperatorError("S3 needs its client: install the collector with the `s3` extra.")


def destination_at(url: str, project_id: str) -> Destination:
    return _Bucket(f"{url}/{project_id}") if url.startswith(S3) else _Folder(Path(url, project_id))


class _Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def tags(self) -> dict[str, str]:
        files = (path for path in self._root.rglob("*") if path.is_file())
        return {path.relative_to(self._root).as_posix(): self._tag(path) for path in files}

    def read(self, name: str) -> bytes:
        return (self._root / name).read_bytes()

    def put(self, name: str, content: IO[bytes]) -> str:
        # Outside the tables' folders, where a reader could take it for data.
        draft, path = self._root / f"{DRAFT}{secrets.token_hex(8)}", self._root / name
        self._root.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                shutil.copyfileobj(content, file)
                file.flush()
                os.fsync(file.fileno())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return self._tag(path)

    def delete(self, name: str) -> None:
        (path := self._root / name).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in path.parents[: name.count("/") + 1]:
                folder.rmdir()

    @staticmethod
    def _tag(path: Path) -> str:
        found = path.stat()
        return f"{found.st_size} {found.st_mtime_ns}"


class _Bucket:
    """The client reads its credentials, region and endpoint from the usual AWS variables."""

    def __init__(self, url: str) -> None:
        from obstore.store import S3Store

        endpoints = (value for name, value in os.environ.items() if name.startswith("AWS_ENDPOINT"))
        with _as_os_errors():
            self._store = S3Store.from_url(
                url,
                client_options={
                    "allow_http": any(endpoint.startswith("http://") for endpoint in endpoints),
                    "connect_timeout": timedelta(seconds=5),
                    "timeout": timedelta(seconds=60),
                },
                retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=60)},
            )

    def tags(self) -> dict[str, str]:
        with _as_os_errors():
            listed = self._store.list().collect()
        return {each["path"]: str(each["e_tag"]).strip('"') for each in listed}

    def read(self, name: str) -> bytes:
        with _as_os_errors():
            return bytes(self._store.get(name).bytes())

    def put(self, name: str, content: IO[bytes]) -> str:
        with _as_os_errors():
            return str(self._store.put(name, content, max_concurrency=2)["e_tag"]).strip('"')

    def delete(self, name: str) -> None:
        with _as_os_errors():
            self._store.delete(name)


@contextmanager
def _as_os_errors() -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except (BaseError, ValueError, OSError) as error:
        text = str(error).partition("\n\nDebug source")[0]
        # S3's own explanation may quote the key's id and the signed request.
        head, found, rest = text.partition("<Code>")
        cause = rest.partition("</Code>")[0] if found else head
        raise OSError(f"S3: {' '.join(cause.split())[:300]}") from error
