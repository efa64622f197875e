"""Makes a project's published copy equal to its lake. docs/warehouse.md promises the layout.

Each day's events are one file with a fixed name, so no reader can see an event twice. The record of
what was sent lies beside the files, where any machine can take it over.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import orjson

from collector import times
from collector.lake import views
from collector.lake.destinations import DRAFT, Destination
from collector.lake.engine import Engine, Limits, names, path_of, scan
from collector.lake.local import Lake, Snapshot
from collector.lake.manifest import LAYOUT
from collector.lake.parts import EVENT_FILE
from collector.lake.rows import EVENT
from collector.project import Project
from collector.times import DAY, HOUR

_RECORD = "_published.json"
_OURS = re.compile(rf"events/date=[\d-]+/events\.parquet|{re.escape(DRAFT)}\w+")
_WHOLE_TABLE = re.compile(r"(identities|people|accounts)/\1\.parquet")
_LIMITS = Limits(seconds=None, megabytes=700)


class _Wanted(NamedTuple):
    name: str
    # Changes whenever the rows do, and is the same on every machine.
    digest: str
    query: str


def publish(
    lake: Lake, project: Project, destination: Destination, may_go_on: Callable[[], bool]
) -> bool:
    """Returns whether it finished. `may_go_on` is asked before each change."""
    return lake.read(project, partial(_send, destination, may_go_on), _LIMITS)


def withdraw(destination: Destination) -> None:
    """Deletes a project's copy, and leaves whatever others have put beside it."""
    for name in destination.tags():
        if name == _RECORD or _OURS.fullmatch(name) or _WHOLE_TABLE.fullmatch(name):
            destination.delete(name)


def _send(destination: Destination, may_go_on: Callable[[], bool], snapshot: Snapshot) -> bool:
    present = destination.tags()
    record = _read_record(destination) if _RECORD in present else {}
    before = dict(record)
    wanted = list(_files(snapshot))
    # The tag shows a file that was changed behind the record's back, as by a crash.
    due = [w for w in wanted if record.get(w.name) != [w.digest, present.get(w.name)]]
    surplus = set(filter(_OURS.fullmatch, present)).difference(w.name for w in wanted)
    if due:
        views.create(*snapshot)
    try:
        for name in surplus:
            if not may_go_on():
                return False
            destination.delete(name)
            record.pop(name, None)
        for name, digest, query in due:
            with snapshot.engine.unnamed_file() as file:
                snapshot.folder.require_room()
                snapshot.engine.write(_plain(snapshot.engine, query), path_of(file))
                if not may_go_on():
                    return False
                file.seek(0)
                record[name] = [digest, destination.put(name, file)]
    finally:
        if record != before and may_go_on():
            destination.put(_RECORD, io.BytesIO(orjson.dumps(record)))
    return True


def _read_record(destination: Destination) -> dict[str, object]:
    with suppress(orjson.JSONDecodeError):
        if isinstance(record := orjson.loads(destination.read(_RECORD)), dict):
            return record
    return {}


def _files(snapshot: Snapshot) -> Iterator[_Wanted]:
    """Identities come first, so that a reader finds a person for every new event."""
    _, folder, manifest = snapshot
    state = f"{LAYOUT} {manifest.cursor.position} {manifest.cursor.arrival}"
    # People turn inactive with no change to the database.
    hour = times.now() // HOUR
    for table, digest in ("identities", state), ("people", f"{state} {hour}"), ("accounts", state):
        yield _Wanted(f"{table}/{table}.parquet", digest, f"FROM {table}")

    digests: dict[int, int] = defaultdict(int)
    files = defaultdict(list)
    for part in manifest.parts:
        for day, day_digest in part.days:
            digests[day] ^= day_digest
            files[day].append(part.events)
    for day in sorted(digests, reverse=True):
        source = scan(folder.paths(*files[day]), EVENT_FILE)
        yield _Wanted(
            f"events/date={times.to_datetime(day * DAY).date()}/events.parquet",
            f"{LAYOUT} {digests[day]:x}",
            f"SELECT {names(EVENT)} FROM {source} WHERE day = {day}",
        )


def _plain(engine: Engine, query: str) -> str:
    """JSON goes out as text, which every reader takes alike."""
    columns = [
        f'"{name}"::VARCHAR AS "{name}"' if kind == "JSON" else f'"{name}"'
        for name, kind, *_ in engine.run(f"DESCRIBE {query}")
    ]
    return f"SELECT {', '.join(columns)} FROM ({query})"
