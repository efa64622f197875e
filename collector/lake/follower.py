"""Brings a project's files up to the database, a short step at a time.

A step reads anew whatever the journal names, and replaces it. It counts only once the manifest is
saved, so a step that was cut short is simply done again. A new lake starts at the journal's end,
and each step also fills in a share of what came before.
"""

from collections.abc import Collection, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import orjson
from sqlalchemy import Connection

from collector import times
from collector.event import Event
from collector.identity.ownership import FOREVER
from collector.lake import rows
from collector.lake.engine import Columns, Engine, Limits, QueryError, Row
from collector.lake.folder import Folder
from collector.lake.keyed import KeyedFiles
from collector.lake.manifest import Manifest
from collector.lake.parts import FULL_WEIGHT, Parts
from collector.lake.staging import Staged
from collector.project import Project
from collector.store.access import projects
from collector.store.accounts import reading as accounts
from collector.store.following import entries, events, profiles
from collector.store.journal import Changes
from collector.store.people import reading as people
from collector.store.sql.database import Database

_LIMITS = Limits(seconds=None)
# A long read holds back SQLite's checkpoints, and with them the wipe after an erasure.
_EVENTS_A_READ = 5000
_PROFILES_A_READ = 250
_PROFILES_A_STEP = 10_000
_READS_A_STEP = 80


class Stepped(NamedTuple):
    manifest: Manifest
    # It has all that was committed before the step, and nothing of it is half done.
    current: bool


def step(database: Database, project: Project, folder: Folder, *, fill: bool = True) -> Stepped:
    """The caller holds the folder for writing."""
    manifest = folder.load()
    saved = manifest and manifest.encoded()
    if manifest is None or not (
        folder.is_whole(manifest) and _follows(database, project, manifest)
    ):
        folder.discard()
        manifest = Manifest(entries.end(database, project))
    try:
        with closing(_Step(database, project, folder, manifest)) as work:
            current = work.follow() and (manifest.built or not fill)
            if fill and not manifest.built:
                work.fill()
            work.compact()
        if manifest.encoded() != saved:
            folder.save(manifest)
    except (OSError, QueryError):
        before = folder.load()
        if before and not folder.is_whole(before, thorough=True):
            folder.discard()
            return Stepped(manifest, current=False)
        folder.sweep(before)
        raise
    folder.sweep(manifest, at_once=work.forgot)
    return Stepped(manifest, current)


def _follows(database: Database, project: Project, manifest: Manifest) -> bool:
    entries.place(database, project)
    with database.read() as db:
        return entries.holds(db, project, manifest.cursor)


class _Step:
    def __init__(
        self, database: Database, project: Project, folder: Folder, manifest: Manifest
    ) -> None:
        self._database, self._project = database, project
        self._folder, self._manifest = folder, manifest
        self._people = KeyedFiles(folder, "people", manifest.people, rows.PERSON_ROW)
        self._accounts = KeyedFiles(folder, "accounts", manifest.accounts, rows.ACCOUNT_ROW)
        self._stack = ExitStack()
        self._changed = self.forgot = False

    def close(self) -> None:
        self._stack.close()

    def follow(self) -> bool:
        """Returns whether it reached the journal's end."""
        manifest = self._manifest
        # One view of the database, so that no browser is seen both before and after a move.
        with self._read() as db:
            # Stages depend on its settings, which may be newer than the caller's.
            project = self._project = projects.reload(db, self._project)
            changes, cursor, complete = entries.after(db, project, manifest.cursor)
            if cursor == manifest.cursor:
                return True
            if not entries.holds(db, project, manifest.cursor):
                # Pruned just now. The next step starts over.
                return False
            if changes.everyone:
                self._people.clear()
                self._accounts.clear()
            arrivals = sorted(set(chain.from_iterable(changes.events)))
            subjects: set[str] = set()
            keys = self._keys_named(db, changes)
            found = self._noting(events.by_arrival(db, project, arrivals), subjects, keys)
            new_events = list(self._in_parts(found))

            old_accounts, account_keys, moved = self._accounts_around(db, keys)
            new_accounts = self._staged(rows.ACCOUNT_ROW)
            self._stage_accounts(db, account_keys, new_accounts)

            named = changes.people | self._members(moved)
            ids = profiles.notable_among(db, project, named)
            ids |= profiles.notable_owners(db, project, subjects)
            new_people = self._staged(rows.PERSON_ROW)
            self._stage_people(db, ids, new_people)

        self._parts.remove(arrivals)
        for staged in new_events:
            self._parts.add(staged)
        self._accounts.replace(self._engine, old_accounts | account_keys, new_accounts)
        self._people.replace(self._engine, named | ids, new_people)
        manifest.cursor, self.forgot = cursor, changes.forgot
        return complete

    def fill(self) -> None:
        """People come last: only an account that is in the files can be seen to change its id."""
        if self._manifest.filled_until != FOREVER:
            self._fill_events()
        elif self._manifest.accounts.filled_to is not None:
            self._fill_accounts()
        else:
            self._fill_people()

    def compact(self) -> None:
        if self._changed:
            self._parts.compact()
            for files in self._people, self._accounts:
                files.fold(self._engine, always=self.forgot)

    @cached_property
    def _engine(self) -> Engine:
        """Most steps find nothing to do, and need none."""
        self._changed = True
        return self._stack.enter_context(closing(self._folder.engine(_LIMITS)))

    @property
    def _parts(self) -> Parts:
        return Parts(self._folder, self._engine, self._manifest)

    @contextmanager
    def _read(self) -> Iterator[Connection]:
        """The database would report the lake's full disk as its own outage."""
        failure = None
        with self._database.read() as db:
            try:
                yield db
            except OSError as error:
                failure = error
        if failure:
            raise failure

    def _staged(self, columns: Columns) -> Staged:
        self._folder.require_room()
        return self._stack.enter_context(closing(Staged(self._engine, columns)))

    def _noting(
        self, found: Iterable[tuple[Event, int]], subjects: set[str], keys: set[str]
    ) -> Iterator[tuple[Event, int]]:
        """Notes whom the events are about, and leaves out those that filling will come to."""
        for event, arrival in found:
            subjects.update(event.identifiers[:1])
            keys.update(event.accounts)
            if event.occurred_at < self._manifest.filled_until:
                yield event, arrival

    def _keys_named(self, db: Connection, changes: Changes) -> set[str]:
        if not changes.accounts:
            return set()
        copied = self._engine.run(f"SELECT unnest(identifiers) FROM ({self._accounts.query()})")
        every = chain(profiles.account_keys(db, self._project), (row[0] for row in copied))
        return {key for key in every if self._project.person_id_for(key) in changes.accounts}

    def _accounts_around(
        self, db: Connection, keys: set[str]
    ) -> tuple[set[str], set[str], set[str]]:
        """The accounts that had these keys, those that have theirs, and the ids that lost one."""
        copied = self._having(self._accounts, "key, id, identifiers", "identifiers", keys)
        owners = accounts.accounts_of_keys(db, self._project, keys.union(*(r[2] for r in copied)))
        moved = {id_ for old, id_, had in copied if any(owners.get(key) != old for key in had)}
        return {row[0] for row in copied}, set(owners.values()), moved

    def _members(self, account_ids: set[str]) -> set[str]:
        return {row[0] for row in self._having(self._people, "id", "account_ids", account_ids)}

    def _having(self, files: KeyedFiles, wanted: str, lists: str, values: set[str]) -> list[Row]:
        if not values:
            return []
        return self._engine.run(
            f"""SELECT DISTINCT {wanted}
                FROM (SELECT {wanted}, unnest({lists}) AS each FROM ({files.query()}))
                WHERE each IN (SELECT unnest(?::JSON::VARCHAR[]))""",
            orjson.dumps(list(values)).decode(),
        )

    def _stage_people(self, db: Connection, ids: Collection[str], staged: Staged) -> None:
        for some in _batches(ids):
            found = people.load(db, self._project, some, times.now(), locate=False)
            staged.add(rows.person_rows(self._project, found))

    def _stage_accounts(self, db: Connection, keys: Collection[str], staged: Staged) -> None:
        for some in _batches(keys):
            staged.add(rows.account_rows(accounts.load(db, self._project, some)))

    def _in_parts(self, found: Iterable[tuple[Event, int]]) -> Iterator[Staged]:
        """By weight, which bounds DuckDB's memory however large the events are."""
        waiting = rows.event_rows(self._project, found)
        for first in waiting:
            staged = self._staged(rows.EVENT_ROW)
            staged.add(chain([first], waiting), up_to=FULL_WEIGHT)
            yield staged

    def _fill_events(self) -> None:
        """DuckDB writes one part while Python reads the next."""
        add = self._parts.add
        with ThreadPoolExecutor(1) as writer, closing(self._older_events()) as older:
            written = [writer.submit(add, staged) for staged in self._in_parts(older)]
        for each in written:
            each.result()

    def _older_events(self) -> Generator[tuple[Event, int], None, None]:
        for _ in range(_READS_A_STEP):
            if (since := self._manifest.filled_until) == FOREVER:
                return
            with self._read() as db:
                until = events.time_after(db, self._project, since, _EVENTS_A_READ)
                yield from events.between(db, self._project, since, until)
            self._manifest.filled_until = until

    def _fill_accounts(self) -> None:
        state, staged, keys = self._manifest.accounts, self._staged(rows.ACCOUNT_ROW), set[str]()
        while state.filled_to is not None and len(keys) < _PROFILES_A_STEP:
            with self._read() as db:
                some = profiles.accounts_after(db, self._project, state.filled_to, _PROFILES_A_READ)
                self._stage_accounts(db, some, staged)
            keys.update(some)
            state.filled_to = some[-1] if some else None
        self._accounts.replace(self._engine, keys, staged)

    def _fill_people(self) -> None:
        state, staged, ids = self._manifest.people, self._staged(rows.PERSON_ROW), set[str]()
        while state.filled_to is not None and len(ids) < _PROFILES_A_STEP:
            with self._read() as db:
                some = profiles.notable_after(db, self._project, state.filled_to, _PROFILES_A_READ)
                self._stage_people(db, some, staged)
            ids.update(some)
            state.filled_to = some[-1] if some else None
        self._people.replace(self._engine, ids, staged)


def _batches(keys: Collection[str]) -> Iterator[list[str]]:
    ordered = sorted(keys)
    for start in range(0, len(ordered), _PROFILES_A_READ):
        yield ordered[start : start + _PROFILES_A_READ]
