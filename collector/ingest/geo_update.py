"""Downloads DB-IP's free monthly files, checks them and swaps them in."""

import os
import uuid
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import date, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

import httpx

from collector.errors import OperatorError
from collector.ingest.geo import GeoFileStatus, GeoStatus, downloaded_path
from collector.ingest.geo_file import GeoFile, Role
from collector.settings import Settings
from collector.times import DAY, HOUR, SECOND, now, to_datetime

# Several times the city file.
MAX_FILE_BYTES = 1024**3
_TIMEOUT_SECONDS = 30
_CHUNK = 64 * 1024
_EDITIONS: dict[Role, str] = {"network": "ASN", "place": "city"}
ROLES = tuple(_EDITIONS)
# A month's files are built on its first day, and are out within a few more.
_OLD_AFTER = timedelta(days=35)
# A file that was old on arrival was the newest to be had.
_ASK_AGAIN_AFTER = 3 * DAY
# Only looked up in the file, to walk its search tree.
_SAMPLE_ADDRESSES = [f"{first}.1.1.1" for first in range(1, 224)]

# Called with the edition ("ASN" or "city"), the bytes received, and their total if it is known.
Progress = Callable[[str, int, int | None], None]


class Updated(NamedTuple):
    edition: str
    built: date
    path: Path


def outdated(status: GeoStatus, at: int) -> list[Role]:
    """The files that are missing or old. One that the operator supplies is never either."""

    def is_outdated(file: GeoFileStatus | None) -> bool:
        if file is None:
            return True
        if file.source == "configured" or to_datetime(at).date() - file.built < _OLD_AFTER:
            return False
        return file.source == "bundled" or _written_at(file.path) < at - _ASK_AGAIN_AFTER

    return [role for role in ROLES if is_outdated(getattr(status, role))]


def update_geo(
    settings: Settings,
    progress: Progress | None = None,
    today: date | None = None,
    roles: Sequence[Role] = ROLES,
) -> list[Updated]:
    """Replace all of these files, or raise OperatorError and leave the old ones."""
    today = today or to_datetime(now()).date()
    months = (today, today.replace(day=1) - timedelta(days=1))
    targets = {role: downloaded_path(settings, role) for role in roles}
    # Names of their own, so that two updates at once do not write into each other.
    drafts = {role: path.with_suffix(f".{uuid.uuid4().hex}.part") for role, path in targets.items()}
    folder = targets[roles[0]].parent
    updated = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(folder)
        with httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=True) as client:
            for role in roles:
                edition = _EDITIONS[role]
                urls = [
                    f"{settings.geo_download_url}/dbip-{edition.lower()}-lite-{month:%Y-%m}.mmdb.gz"
                    for month in months
                ]
                _download(client, urls, edition, drafts[role], progress)
                updated.append(Updated(edition, _check(drafts[role], role), targets[role]))
        for role, draft in drafts.items():
            draft.replace(targets[role])
    except OSError as error:
        raise OperatorError(f"Cannot write geo data to {folder}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return updated


def _written_at(path: Path) -> float:
    try:
        return path.stat().st_mtime * SECOND
    except FileNotFoundError:
        return 0


def _remove_abandoned_drafts(folder: Path) -> None:
    """A process that is killed in mid-download leaves its draft behind."""
    for draft in folder.glob("*.part"):
        if _written_at(draft) < now() - HOUR:
            draft.unlink(missing_ok=True)


def _download(
    client: httpx.Client, urls: list[str], edition: str, draft: Path, progress: Progress | None
) -> None:
    """Save the first of `urls` that exists: a month's file appears some time into the month."""
    for url in urls:
        try:
            with client.stream("GET", url, headers={"Accept-Encoding": "identity"}) as response:
                if response.is_success:
                    with draft.open("wb") as file:
                        _unpack(response, file, edition, progress)
                        file.flush()
                        os.fsync(file.fileno())
                    return
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _failed(edition, str(error).rstrip(".") or type(error).__name__) from error
        except zlib.error as error:
            raise _failed(edition, "it is not valid gzip data") from error
        # Object stores answer 403 for a file that is missing.
        if response.status_code not in (403, 404):
            break
    raise _failed(edition, f"the server answered {response.status_code}")


def _unpack(
    response: httpx.Response, file: BinaryIO, edition: str, progress: Progress | None
) -> None:
    length = response.headers.get("Content-Length", "")
    total = int(length) if length.isdecimal() else None
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    for chunk in response.iter_raw(_CHUNK):
        if inflater.eof:
            break
        file.write(inflater.decompress(chunk))
        if file.tell() > MAX_FILE_BYTES:
            raise _failed(edition, "it is far larger than a geo file")
        if progress:
            progress(edition, response.num_bytes_downloaded, total)
    if not inflater.eof:
        raise _failed(edition, "it ended too early")


def _check(draft: Path, role: Role) -> date:
    label = f"The downloaded {_EDITIONS[role]} file"
    with closing(GeoFile(draft, role, label)) as file:
        read = file.place if role == "place" else file.network
        try:
            for address in _SAMPLE_ADDRESSES:
                read(address)
        except Exception as error:
            raise OperatorError(f"{label} is damaged.") from error
        return file.built


def _failed(edition: str, cause: str) -> OperatorError:
    return OperatorError(f"The {edition} file could not be downloaded: {cause}.")
