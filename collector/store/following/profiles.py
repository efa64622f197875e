"""People and accounts in bulk."""

from collections.abc import Collection, Iterator, Sequence

from sqlalchemy import Connection, Select, exists, or_, select

from collector.identity.identifiers import NAMING_KINDS
from collector.project import Project
from collector.store.identity.spans import Standing
from collector.store.sql.constructs import among
from collector.store.tables.accounts import accounts, mentions
from collector.store.tables.identity import spans
from collector.store.tables.profiles import traits


def _notable(project: Project) -> Select[str]:
    """People of whom there is more to say than the events of one anonymous browser."""
    stated = (
        exists().where(table.c.project == project.number, table.c.subject == spans.c.identifier)
        for table in (traits, mentions)
    )
    named = (spans.c.identifier.startswith(f"{kind}:") for kind in NAMING_KINDS)
    return select(spans.c.person).where(
        spans.c.project == project.number, or_(spans.c.standing != Standing.ALONE, *named, *stated)
    )


def notable_owners(db: Connection, project: Project, identifiers: Collection[str]) -> set[str]:
    return set(db.scalars(_notable(project).where(among(spans.c.identifier, identifiers))))


def notable_among(db: Connection, project: Project, people: Collection[str]) -> set[str]:
    return set(db.scalars(_notable(project).where(among(spans.c.person, people))))


def notable_after(db: Connection, project: Project, person: str, limit: int) -> Sequence[str]:
    query = _notable(project).where(spans.c.person > person).distinct()
    return db.scalars(query.order_by(spans.c.person).limit(limit)).all()


def accounts_after(db: Connection, project: Project, account: str, limit: int) -> Sequence[str]:
    query = select(accounts.c.account).where(
        accounts.c.project == project.number, accounts.c.account > account
    )
    return db.scalars(query.distinct().order_by(accounts.c.account).limit(limit)).all()


def account_keys(db: Connection, project: Project) -> Iterator[str]:
    query = select(accounts.c.key).where(accounts.c.project == project.number)
    yield from db.scalars(query.execution_options(yield_per=5000))
