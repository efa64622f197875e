"""DuckDB. It is loaded on first use, so that an ingest worker can import the lake without it."""

import math
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from collector.errors import InvalidInputError

# Names, with their SQL types.
Columns = Mapping[str, str]
Row = tuple[Any, ...]

# Each thread has buffers of its own, so on many cores a limit could be too small for any query.
_MEGABYTES_A_THREAD = 250
_PARQUET = """FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, WRITE_BLOOM_FILTER false,
    ROW_GROUP_SIZE 131072, ROW_GROUP_SIZE_BYTES '32MB', USE_TMP_FILE false"""


class Limits(NamedTuple):
    seconds: float | None = 30
    megabytes: int = 500


class QueryError(InvalidInputError):
    """DuckDB refused a statement, or could not finish it."""


class OverLimitError(QueryError):
    pass


class Engine:
    """A database in memory, which holds views and nothing that lasts."""

    def __init__(self, scratch: Path, limits: Limits) -> None:
        import duckdb

        self._limits, self._scratch = limits, scratch
        self._closed = threading.Event()
        self._deadline = math.inf
        self._db = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
                "enable_external_file_cache": False,
                # Only ORDER BY orders, so that large rows need not wait in memory for their turn.
                "preserve_insertion_order": False,
                "memory_limit": f"{limits.megabytes}MB",
                "threads": max(
                    1, min(os.cpu_count() or 1, limits.megabytes // _MEGABYTES_A_THREAD)
                ),
                "temp_directory": str(scratch / secrets.token_hex(8)),
                "max_temp_directory_size": f"{shutil.disk_usage(scratch).free // 2}B",
            }
        )
        self.run("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
        if limits.seconds is not None:
            self._deadline = time.monotonic() + limits.seconds
        self._watch = threading.Thread(target=self._keep_time, daemon=True)
        self._watch.start()

    def close(self) -> None:
        self._closed.set()
        self._watch.join()
        self._db.close()

    def confine_to(self, files: list[Path]) -> None:
        """From here on, no statement reaches another file, the network or a setting."""
        self.run(f"SET allowed_paths = [{', '.join(map(quoted, files))}]")
        self.run("SET enable_external_access = false; SET lock_configuration = true")

    def run(self, sql: str, *parameters: object) -> list[Row]:
        with self._plain_errors():
            return self._db.execute(sql, parameters or None).fetchall()

    def select(self, sql: str) -> tuple[list[tuple[str, str]], Iterator[Row]]:
        """For a user's query. Gives the columns' names and types, and streams the rows."""
        with self._plain_errors():
            kinds = [statement.type.name for statement in self._db.extract_statements(sql)]
            # PIVOT is made of several statements.
            if kinds not in (["SELECT"], ["EXPLAIN"], ["MULTI"]):
                raise QueryError("Give one query that only reads, such as a SELECT.")
            described = self._db.execute(sql).description or []
        return [(column[0], str(column[1])) for column in described], self._rows()

    def write(self, query: str, file: Path) -> int:
        """Returns the number of rows."""
        return int(self.run(f"COPY ({query}) TO {quoted(file)} ({_PARQUET})")[0][0])

    def unnamed_file(self) -> IO[bytes]:
        """It is in no folder, so neither a crash nor an erasure can leave it behind."""
        return TemporaryFile(dir=self._scratch)

    def _rows(self) -> Iterator[Row]:
        with self._plain_errors():
            while rows := self._db.fetchmany(2048):
                yield from rows

    def _keep_time(self) -> None:
        wait = self._limits.seconds
        # An interrupt is lost if it comes just before a statement starts.
        while not self._closed.wait(wait):
            wait = 0.05
            self._db.interrupt()

    def _refuse_if_late(self) -> None:
        if time.monotonic() >= self._deadline:
            raise OverLimitError(f"The query ran for over {self._limits.seconds:g} s.")

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        import duckdb

        self._refuse_if_late()
        try:
            yield
        except duckdb.OutOfMemoryException as error:
            most = self._limits.megabytes
            raise OverLimitError(f"The query needs more than its {most:,} MB of memory.") from error
        except duckdb.Error as error:
            self._refuse_if_late()
            raise QueryError(re.sub(r"^[\w ]+ Error: ", "", str(error)).strip()) from error


def path_of(file: IO[bytes]) -> Path:
    """By which DuckDB can open an unnamed file."""
    file.flush()
    file.seek(0)
    return Path(f"/dev/fd/{file.fileno()}")


def quoted(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def names(columns: Iterable[str], table: str = "") -> str:
    return ", ".join(f'{table}{"." if table else ""}"{name}"' for name in columns)


def scan(files: list[Path], columns: Columns) -> str:
    """The rows of any number of Parquet files, for a FROM clause."""
    if not files:
        nothing = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in columns.items())
        return f"(SELECT {nothing} WHERE false)"
    return f"read_parquet([{', '.join(map(quoted, files))}], hive_partitioning = false)"
