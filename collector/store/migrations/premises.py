"""Whether the database is Collector's to use. Each refusal says what to do about it."""

from collections.abc import Collection

from sqlalchemy import Connection, column, func, inspect, select, table, text
from sqlalchemy.schema import CreateSchema

from collector.errors import OperatorError
from collector.store.sql.constructs import is_sqlite
from collector.store.tables import metadata

_versions = table("alembic_version", column("version_num"))
# Every format has these.
_MARKS = {"installation", "projects"}
_NEEDED = ("SELECT", "INSERT", "UPDATE", "DELETE")


def revision_of(db: Connection, known: Collection[str]) -> str | None:
    """None if Collector has not been here."""
    if not is_sqlite(db):
        _check_schema(db, "USAGE", "use")
    inspector = inspect(db)
    present = {*inspector.get_table_names(), *inspector.get_view_names()}
    taken = sorted(present & {_versions.name, *metadata.tables})
    if not taken:
        return None
    if not present >= {_versions.name, *_MARKS}:
        advice = "another data folder" if is_sqlite(db) else "a schema of its own with ?schema="
        raise OperatorError(
            f'The database is someone else\'s: its table "{taken[0]}" belongs to another program,'
            f" so give Collector an empty database, or {advice}."
        )
    if not is_sqlite(db):
        _check_tables(db, taken)
    revision: str | None = db.scalar(select(_versions))
    if revision not in known:
        raise OperatorError(
            "The database was written by a newer Collector than this one; upgrade to open it."
        )
    return revision


def make_room(db: Connection) -> None:
    """Before the first tables are made in PostgreSQL."""
    encoding = db.scalar(select(func.current_setting("server_encoding")))
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise OperatorError(
            f"The database's encoding is {encoding}, which cannot hold all text;"
            " make one with ENCODING 'UTF8'."
        )
    schema = _schema(db)
    if not inspect(db).has_schema(schema):
        if not db.scalar(select(func.has_database_privilege(func.current_database(), "CREATE"))):
            raise OperatorError(
                f'The schema "{schema}" does not exist and this role may not create it;'
                " have the database's owner run CREATE SCHEMA … AUTHORIZATION for the role."
            )
        db.execute(CreateSchema(schema))
    _check_schema(db, "CREATE", "create tables in")


def _schema(db: Connection) -> str:
    """`current_schema()` passes over one that is missing or closed to the role."""
    return str(db.scalar(text("SELECT (parse_ident(current_setting('search_path')))[1]")))


def _check_schema(db: Connection, privilege: str, verb: str) -> None:
    query = "SELECT has_schema_privilege(oid, :privilege) FROM pg_namespace WHERE nspname = :name"
    schema = _schema(db)
    if db.scalar(text(query), {"privilege": privilege, "name": schema}) is False:
        raise OperatorError(
            f'This role may not {verb} the schema "{schema}"; grant it {privilege} on that schema,'
            " or name one that it owns with ?schema= in the address."
        )


def _check_tables(db: Connection, names: Collection[str]) -> None:
    query = text(
        "SELECT name FROM unnest(CAST(:names AS text[])) name, unnest(CAST(:needed AS text[])) need"
        " WHERE NOT has_table_privilege(quote_ident(name), need) ORDER BY name"
    )
    if name := db.scalar(query, {"names": list(names), "needed": list(_NEEDED)}):
        raise OperatorError(
            f'This role may not read and write the table "{name}"; connect as its owner,'
            f" or grant the role {', '.join(_NEEDED)} on all tables in the schema."
        )
