"""Copies people and accounts from the database into the lake."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain

from sqlalchemy import Connection

from collector import times
from collector.lake import rows
from collector.lake.engine import Row
from collector.lake.keyed import KeyedFiles
from collector.lake.staging import Staged
from collector.lake.workbench import Workbench
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.following import profiles
from collector.store.journal import Changes
from collector.store.people import reading as people

_A_READ = 250
_A_STEP = 10_000

_Load = Callable[[Connection, Project, Sequence[str]], Iterable[Row]]
_KeysAfter = Callable[[Connection, Project, str, int], Sequence[str]]


def _load_people(db: Connection, project: Project, ids: Sequence[str]) -> Iterable[Row]:
    return rows.person_rows(project, people.load(db, project, ids, times.now(), locate=False))


def _load_accounts(db: Connection, project: Project, keys: Sequence[str]) -> Iterable[Row]:
    return rows.account_rows(accounts.load(db, project, keys))


class ProfileCopier:
    def __init__(self, bench: Workbench) -> None:
        self._bench, folder, manifest = bench, bench.folder, bench.manifest
        self._people = KeyedFiles(folder, "people", manifest.people, rows.PERSON_ROW)
        self._accounts = KeyedFiles(folder, "accounts", manifest.accounts, rows.ACCOUNT_ROW)
        # The keys to replace, and the rows of those that still exist.
        self._fresh: list[tuple[KeyedFiles, set[str], Staged]] = []

    def read(self, db: Connection, changes: Changes, subjects: set[str], keys: set[str]) -> None:
        """Those that the journal names, and those with these subjects and account keys."""
        project = self._bench.project
        if changes.everyone:
            self._people.clear()
            self._accounts.clear()
        renamed = self._read_accounts(db, keys | self._keys_hashed_as(db, changes.accounts))
        members = self._people.having(self._bench.engine, "account_ids", renamed, "id")
        named = changes.people | {row[0] for row in members}
        notable = profiles.notable_among(db, project, named)
        notable |= profiles.notable_owners(db, project, subjects)
        self._stage(db, self._people, _load_people, notable, outdated=named)

    def write(self) -> None:
        for files, keys, staged in self._fresh:
            files.replace(self._bench.engine, keys, staged)

    def fill(self) -> None:
        """People come last: only an account that is in the files can be seen to change its id."""
        if self._accounts.listed.filled_to is not None:
            self._fill(self._accounts, profiles.accounts_after, _load_accounts)
        else:
            self._fill(self._people, profiles.notable_after, _load_people)

    def compact(self, *, fully: bool) -> None:
        for files in self._people, self._accounts:
            files.fold(self._bench.engine, always=fully)

    def _keys_hashed_as(self, db: Connection, hashes: Collection[str]) -> set[str]:
        if not hashes:
            return set()
        project, query = self._bench.project, self._accounts.query()
        copied = self._bench.engine.run(f"SELECT unnest(identifiers) FROM ({query})")
        every = chain(profiles.account_keys(db, project), (row[0] for row in copied))
        return {key for key in every if project.person_id_for(key) in hashes}

    def _read_accounts(self, db: Connection, keys: set[str]) -> set[str]:
        """Those that had these keys, and those that have theirs. Returns the ids that lost one."""
        old = self._accounts.having(self._bench.engine, "identifiers", keys, "key, id, identifiers")
        keys = keys.union(*(row[2] for row in old))
        owners = accounts.accounts_of_keys(db, self._bench.project, keys)
        self._stage(db, self._accounts, _load_accounts, {*owners.values()}, {r[0] for r in old})
        return {id_ for was, id_, had in old if any(owners.get(key) != was for key in had)}

    def _stage(
        self, db: Connection, files: KeyedFiles, load: _Load, keys: set[str], outdated: set[str]
    ) -> None:
        staged, ordered = self._bench.staged(files.columns), sorted(keys)
        for start in range(0, len(ordered), _A_READ):
            staged.add(load(db, self._bench.project, ordered[start : start + _A_READ]))
        self._fresh.append((files, keys | outdated, staged))

    def _fill(self, files: KeyedFiles, keys_after: _KeysAfter, load: _Load) -> None:
        project, staged, keys = self._bench.project, self._bench.staged(files.columns), set[str]()
        while (last := files.listed.filled_to) is not None and len(keys) < _A_STEP:
            with self._bench.read() as db:
                some = keys_after(db, project, last, _A_READ)
                staged.add(load(db, project, some))
            keys.update(some)
            files.listed.filled_to = some[-1] if some else None
        files.replace(self._bench.engine, keys, staged)
