"""Spreads the tables over the workers of a Citus cluster."""

from typing import NamedTuple

from sqlalchemy import Connection, Table, UniqueConstraint, exc, text

from collector.errors import OperatorError
from collector.store.access import projects
from collector.store.sql import locks
from collector.store.sql.citus import is_citus
from collector.store.tables import metadata
from collector.store.tables.events import events

_LOCK_ATTEMPTS = 40
_NOT_GRANTED = {"55P03", "40P01"}
_DISTRIBUTED = text(
    "SELECT relname, column_to_column_name(logicalrelid, partkey),"
    " (SELECT count(*) FROM pg_dist_shard WHERE logicalrelid = pg_class.oid)"
    " FROM pg_dist_partition JOIN pg_class ON pg_class.oid = logicalrelid"
    " WHERE partmethod = 'h' AND pg_table_is_visible(logicalrelid)"
)
_WORKERS = text(
    "SELECT count(*) FROM pg_dist_node WHERE isactive AND shouldhaveshards AND noderole = 'primary'"
)


class Layout(NamedTuple):
    shards: int
    workers: int
    by_project: list[str]
    on_coordinator: list[str]


class _Spread(NamedTuple):
    column: str
    shards: int


def is_distributed(db: Connection) -> bool:
    return is_citus(db) and events.name in _spread(db)


def distribute(db: Connection, shards: int | None = None) -> Layout:
    """Takes the tables that are not yet as they should be, with their rows."""
    if not is_citus(db):
        raise OperatorError(
            "This database has no Citus; name a coordinator's in COLLECTOR_DATABASE_URL,"
            " after CREATE EXTENSION citus on each node."
        )
    if not (workers := db.scalar(_WORKERS)):
        raise OperatorError("The Citus cluster has no worker; add each with citus_add_node.")
    locks.hold_for_reshaping(db)
    # One connection to each worker, since later steps must see the shards that earlier ones made.
    db.exec_driver_sql("SET LOCAL citus.multi_shard_modify_mode = sequential")

    spread = _spread(db)
    present = spread[events.name].shards if events.name in spread else None
    if present and shards and shards != present:
        raise OperatorError(f"The tables have {present} shards already; leave out --shards.")
    shards = shards or present or int(db.exec_driver_sql("SHOW citus.shard_count").scalar_one())

    by_project = [t.name for t in metadata.sorted_tables if t is not events and _is_by_project(t)]
    if waiting := [name for name in (events.name, *by_project) if name not in spread]:
        _take_over(db, waiting)
    first = next((name for name in by_project if name in spread), None)
    for name in by_project:
        if name not in spread:
            _create(db, name, "project", shards, beside=first)
            first = first or name
    if events.name not in spread:
        _create(db, events.name, "id", shards)
    elif spread[events.name].column != "id":
        db.exec_driver_sql(
            "SELECT alter_distributed_table('events', 'id', colocate_with => 'none')"
        )
    rest = sorted(metadata.tables.keys() - {events.name, *by_project})
    return Layout(shards, workers, by_project, rest)


def _take_over(db: Connection, names: list[str]) -> None:
    """Locks all at once or none: one by one would deadlock with a running collector."""
    projects.hold_all(db)
    tables = ", ".join(f'"{name}"' for name in names)
    for _ in range(_LOCK_ATTEMPTS):
        try:
            with db.begin_nested():
                # Shorter than PostgreSQL waits before it looks for a deadlock.
                db.exec_driver_sql("SET LOCAL lock_timeout = 500")
                db.exec_driver_sql(f"LOCK {tables}")
                db.exec_driver_sql("SET LOCAL lock_timeout = 0")
            return
        except exc.OperationalError as error:
            if getattr(error.orig, "sqlstate", None) not in _NOT_GRANTED:
                raise
    raise OperatorError("A long read, such as a backup, is using the tables; try again after it.")


def _is_by_project(table: Table) -> bool:
    """A shard can keep a value unique only among its own rows."""
    unique = [index.columns for index in table.indexes if index.unique]
    unique += (each.columns for each in table.constraints if isinstance(each, UniqueConstraint))
    return all("project" in columns for columns in (table.primary_key.columns, *unique))


def _spread(db: Connection) -> dict[str, _Spread]:
    return {name: _Spread(*rest) for name, *rest in db.execute(_DISTRIBUTED)}


def _create(db: Connection, name: str, column: str, shards: int, beside: str | None = None) -> None:
    place = "colocate_with => :beside" if beside else "shard_count => :shards"
    given = {"name": name, "column": column, "shards": shards, "beside": beside}
    db.execute(text(f"SELECT create_distributed_table(:name, :column, {place})"), given)
    # Citus leaves the old rows on the coordinator, where no erasure would reach them.
    db.execute(text("SELECT truncate_local_data_after_distributing_table(:name)"), given)
