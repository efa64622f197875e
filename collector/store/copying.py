"""Copies a whole installation into an empty database of either kind."""

from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, Row, Table, delete, func, insert, select

from collector.errors import OperatorError
from collector.store.access import projects
from collector.store.sql.citus import is_citus, reach_workers
from collector.store.sql.constructs import is_sqlite
from collector.store.sql.database import Database, outages_reported
from collector.store.tables import metadata

# Called with the rows done so far, and their total.
Progress = Callable[[int, int], None]
_Rows = Sequence[Row[*tuple[Any, ...]]]


def copy_all(source: Database, target: Database, progress: Progress) -> dict[str, int]:
    """Copies one moment's state, and commits only if it reads back the same. Returns row counts."""
    with source.read() as origin:
        if is_citus(origin):
            source.write(lambda db: _fix_view(db, origin))
        counts = {
            table: origin.execute(select(func.count()).select_from(table)).scalar_one()
            for table in metadata.sorted_tables
        }
        total, done = 2 * sum(counts.values()), 0

        def counted(db: Connection, table: Table) -> Iterator[_Rows]:
            nonlocal done
            for rows in db.execute(select(table).execution_options(yield_per=5000)).partitions():
                yield rows
                done += len(rows)
                progress(done, total)

        def fill(db: Connection) -> None:
            if projects.list_projects(db):
                raise OperatorError("The target database has projects already; use an empty one.")
            for table in counts:
                db.execute(delete(table))
                written = 0
                for rows in counted(origin, table):
                    _insert(db, table, rows)
                    written += _checksum(rows)
                if written != sum(map(_checksum, counted(db, table))):
                    raise OperatorError(
                        f"The table {table.name} did not copy exactly, so nothing was kept."
                    )
            if not is_sqlite(db):
                db.exec_driver_sql("ANALYZE " + ", ".join(f'"{table.name}"' for table in counts))

        target.write(fill)
    return {table.name: count for table, count in counts.items()}


def snapshot(source: Database, file: Path) -> None:
    """SQLite's own consistent copy, which leaves out free pages. Writers go on meanwhile."""
    with outages_reported(), source.engine.connect() as db:
        db.exec_driver_sql("VACUUM INTO ?", (str(file),))


def _fix_view(db: Connection, reader: Connection) -> None:
    """Citus has no one moment for all workers, unless writers pause while the reader takes it."""
    projects.hold_all(db)
    reach_workers(reader)


def _insert(db: Connection, table: Table, rows: _Rows) -> None:
    if is_sqlite(db):
        db.execute(insert(table), [row._asdict() for row in rows])
        return
    columns = ", ".join(f'"{column.name}"' for column in table.c)
    driver: Any = db.connection.driver_connection
    with (
        driver.cursor() as cursor,
        cursor.copy(f'COPY "{table.name}" ({columns}) FROM STDIN') as copy,
    ):
        for row in rows:
            copy.write_row(row)


def _checksum(rows: _Rows) -> int:
    """A sum, so that the order of the rows does not matter."""
    return sum(
        int.from_bytes(blake2b(orjson.dumps(tuple(row)), digest_size=16).digest()) for row in rows
    )
