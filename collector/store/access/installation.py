"""Values of the whole installation, which every collector on one database shares."""

from collections.abc import Callable

from sqlalchemy import Connection, insert, select, update

from collector.store.tables.installation import installation


def get(db: Connection, name: str) -> str | None:
    value: str | None = db.scalar(select(installation.c.value).where(installation.c.name == name))
    return value


def with_prefix(db: Connection, prefix: str) -> dict[str, str]:
    """The values by the rest of their names."""
    chosen = installation.c.name.startswith(prefix, autoescape=True)
    rows = db.execute(select(installation).where(chosen))
    return {row.name.removeprefix(prefix): row.value for row in rows}


def put(db: Connection, name: str, value: str) -> None:
    changed = db.execute(
        update(installation).where(installation.c.name == name).values(value=value)
    )
    if not changed.rowcount:
        db.execute(insert(installation).values(name=name, value=value))


def get_or_make(db: Connection, name: str, make: Callable[[], str]) -> str:
    value = get(db, name)
    if value is None:
        value = make()
        db.execute(insert(installation).values(name=name, value=value))
    return value
