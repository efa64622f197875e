"""The files of people and of accounts: a large one that is seldom written, and a small one."""

from collections.abc import Collection

import orjson

from collector.lake.engine import Columns, Engine, Row, scan
from collector.lake.folder import Folder
from collector.lake.manifest import Keyed
from collector.lake.rows import FLAG
from collector.lake.staging import Staged

# Every change writes the small file anew, while a report may be waiting.
_MOST_RECENT = 10_000


class KeyedFiles:
    """Changes the part of the manifest that it is given. The first column is the key."""

    def __init__(self, folder: Folder, name: str, listed: Keyed, columns: Columns) -> None:
        self._folder, self._name, self.listed, self.columns = folder, name, listed, columns
        self._key = next(iter(columns))

    def query(self) -> str:
        return f"""
            SELECT * FROM {scan(self._folder.paths(self.listed.base), self.columns)} AS base
            ANTI JOIN {self._recent()} AS recent USING ({self._key})
            UNION ALL SELECT * EXCLUDE (gone) FROM {self._recent()} WHERE NOT gone"""

    def having(self, engine: Engine, lists: str, values: Collection[str], wanted: str) -> list[Row]:
        """The `wanted` columns of the rows whose column `lists` has any of the values."""
        if not values:
            return []
        return engine.run(
            f"""SELECT DISTINCT {wanted}
                FROM (SELECT {wanted}, unnest({lists}) AS each FROM ({self.query()}))
                WHERE each IN (SELECT unnest(?::JSON::VARCHAR[]))""",
            orjson.dumps(list(values)).decode(),
        )

    def replace(self, engine: Engine, keys: Collection[str], staged: Staged) -> None:
        """A key that has no staged row is gone."""
        if not keys:
            return
        engine.run(
            f"CREATE OR REPLACE TEMP TABLE changed AS"
            f" SELECT unnest(?::JSON::VARCHAR[]) AS {self._key}",
            orjson.dumps(list(keys)).decode(),
        )
        query = f"""
            SELECT * FROM {self._recent()} AS recent ANTI JOIN changed USING ({self._key})
            UNION ALL SELECT *, fresh.{self._key} IS NULL
            FROM changed LEFT JOIN ({staged.query()}) AS fresh USING ({self._key})"""
        self.listed.recent = self._folder.write(engine, self._name, query)

    def clear(self) -> None:
        """To be filled again."""
        self.listed.base, self.listed.recent, self.listed.filled_to = None, None, ""

    def fold(self, engine: Engine, *, always: bool = False) -> None:
        """Makes one file of the two, which then holds no outdated row."""
        recent = self.listed.recent
        if recent and (always or recent.rows > _MOST_RECENT):
            self.listed.base = self._folder.write(engine, self._name, self.query())
            self.listed.recent = None

    def _recent(self) -> str:
        return scan(self._folder.paths(self.listed.recent), {**self.columns, "gone": FLAG})
