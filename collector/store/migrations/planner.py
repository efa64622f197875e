"""Fixed statistics for SQLite's query planner.

Left to itself, SQLite takes `project = ?` to match ten rows, and will scan a whole project rather
than probe an index. Fixed figures make every installation, small or large, run the plans that were
measured.
"""

from collections.abc import Iterable, Iterator

from sqlalchemy import Boolean, Column, Connection, column, delete, insert, table

from collector.store.tables import metadata

_ROWS = 1_000_000
# Columns with few distinct values, and how many each is taken to have.
_VARIETY = {
    "project": 1,
    "name": 50,
    "day": 100,
    "stage": 4,
    "status": 4,
    "flow": 4,
}


def fix_statistics(db: Connection) -> None:
    db.exec_driver_sql("ANALYZE sqlite_master")
    statistics = table("sqlite_stat1", column("tbl"), column("idx"), column("stat"))
    db.execute(delete(statistics))
    db.execute(insert(statistics), [{"tbl": t, "idx": i, "stat": s} for t, i, s in _statistics()])
    # Makes this connection read them.
    db.exec_driver_sql("ANALYZE sqlite_master")


def _statistics() -> Iterator[tuple[str, str, str]]:
    for name, each in metadata.tables.items():
        if "project" in each.c:
            has_rowid = each.dialect_options["sqlite"]["with_rowid"]
            yield name, f"sqlite_autoindex_{name}_1" if has_rowid else name, _rows(each.primary_key)
            for index in each.indexes:
                yield name, str(index.name), _rows(index.columns)


def _rows(columns: Iterable[Column[object]]) -> str:
    """The table's rows, then those that match each longer prefix of the index."""
    matches = [_ROWS]
    for each in columns:
        variety = 2 if isinstance(each.type, Boolean) else _VARIETY.get(each.name, _ROWS // 4)
        matches.append(max(1, matches[-1] // variety))
    return " ".join(map(str, matches))
