"""Finding people, the most recently seen first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, exists, false, func, or_, select, tuple_

from collector.folding import fold
from collector.identity.identifiers import (
    EMAIL,
    PHONE,
    USER_ID,
    VISITOR,
    key_of,
    normal_key,
    value_of,
)
from collector.identity.journey import STAGES
from collector.identity.ownership import BEGINNING, FOREVER
from collector.project import Project
from collector.store.accounts import reading as accounts
from collector.store.people import reading as people
from collector.store.people.dimensions import Dimension, has
from collector.store.people.reading import Person
from collector.store.sql.citus import is_citus
from collector.store.sql.constructs import among, is_ascii, is_sqlite
from collector.store.sql.paging import Page, page_of, read_cursor
from collector.store.tables.accounts import accounts as accounts_table
from collector.store.tables.events import events
from collector.store.tables.identity import spans
from collector.store.tables.profiles import days
from collector.store.tables.profiles import people as people_table
from collector.times import DAY

# A filter that fewer people pass is turned into their list. One that more pass is tested on each
# person in turn, which soon fills a page.
_FEW = 1000

_DIALLED = re.compile(r"[+(]*[0-9][0-9 ().\-/]{3,}")


_listed, _other = spans.alias("listed"), spans.alias("other")
_same_person = (_other.c.project == _listed.c.project) & (_other.c.person == _listed.c.person)


@dataclass(frozen=True, kw_only=True)
class PeopleFilter:
    email: str | None = None
    user_id: str | None = None
    phone: str | None = None
    visitor_id: str | None = None
    account: str | None = None
    # An account's id, or else a part of the names and ids of accounts.
    company: str | None = None
    bot: bool | None = None
    # People who have an event with this value, for each of these dimensions.
    did: tuple[tuple[Dimension, str], ...] = ()
    # Whole days in which they were active, and in which `did` must hold.
    since: int = BEGINNING
    until: int = FOREVER
    # These four read the `people` table: call `journeys.catch_up` first.
    q: str | None = None
    identified: bool | None = None
    stage: str | None = None
    reached: str | None = None

    @property
    def needs_catch_up(self) -> bool:
        return bool(self.q or self.stage or self.reached) or self.identified is not None

    @property
    def identifiers(self) -> dict[str, str]:
        sent = {
            EMAIL: self.email,
            USER_ID: self.user_id,
            PHONE: self.phone,
            VISITOR: self.visitor_id,
        }
        return {kind: value for kind, value in sent.items() if value is not None}


def list_people(
    db: Connection,
    project: Project,
    wanted: PeopleFilter,
    now: int,
    limit: int,
    cursor: str | None = None,
) -> Page[Person]:
    latest, other, root = _listed, _other, spans.alias("root")
    query = select(latest.c.last_active, latest.c.person).where(
        latest.c.project == project.number,
        # Implied by the next test, but one probe rules out most browsers of a person who has
        # thousands, where that test would search them all for each.
        ~exists().where(
            root.c.project == latest.c.project,
            root.c.identifier == latest.c.root,
            root.c.person == latest.c.person,
            root.c.last_active > latest.c.last_active,
        ),
        ~exists().where(
            _same_person,
            tuple_(other.c.last_active, other.c.last_seen, other.c.identifier, other.c.until)
            > tuple_(latest.c.last_active, latest.c.last_seen, latest.c.identifier, latest.c.until),
        ),
    )
    query = _narrowed(db, project, wanted, query)
    if cursor:
        query = query.where(
            tuple_(latest.c.last_active, latest.c.person) < read_cursor(cursor, int, str)
        )
    query = query.order_by(latest.c.last_active.desc(), latest.c.person.desc()).limit(limit + 1)
    rows = db.execute(query).all()
    return page_of(
        rows, limit, tuple, lambda page: people.load(db, project, [row.person for row in page], now)
    )


def count(db: Connection, project: Project, wanted: PeopleFilter, most: int | None = None) -> int:
    some = _ids(db, project, wanted).limit(most).subquery()
    return db.execute(select(func.count()).select_from(some)).scalar_one()


def ids_of(db: Connection, project: Project, wanted: PeopleFilter) -> Iterator[str]:
    yield from db.scalars(_ids(db, project, wanted).execution_options(yield_per=5000))


def _ids(db: Connection, project: Project, wanted: PeopleFilter) -> Select[*tuple[Any, ...]]:
    query = select(_listed.c.person).where(_listed.c.project == project.number)
    return _narrowed(db, project, wanted, query).distinct()


def _narrowed(
    db: Connection, project: Project, wanted: PeopleFilter, query: Select[*tuple[Any, ...]]
) -> Select[*tuple[Any, ...]]:
    """`query` is of `_listed`."""
    # Someone with no event, such as an address that was split off, is found only by identifier.
    if not wanted.identifiers:
        query = query.where(_listed.c.last_active >= wanted.since, _listed.c.last_seen != BEGINNING)
    if wanted.bot is not None:
        human = exists().where(_same_person, _other.c.human)
        query = query.where(~human if wanted.bot else human)
    if wanted.identified is False:
        query = query.where(~_includes(_staged(project, STAGES), _listed.c.person))
    if wanted.until != FOREVER:
        query = query.where(_includes(_active(project, wanted), _listed.c.person))
    for alternatives in _conditions(db, project, wanted):
        query = query.where(_passes(db, alternatives, _listed.c.person))
    return query


def _passes(
    db: Connection, alternatives: list[Select[str]], person: ColumnElement[str]
) -> ColumnElement[bool]:
    found: set[str] = set()
    for ids in alternatives:
        # Given the bare column, SQLite walks the index by person to save a sort: 13 times slower.
        unindexed = ids.with_only_columns(ids.selected_columns[0] + "", maintain_column_froms=True)
        found.update(db.scalars(unindexed.distinct().limit(_FEW)))
        if len(found) >= _FEW:
            return or_(*(_includes(each, person) for each in alternatives))
    return among(person, found) if found else false()


def _includes(ids: Select[str], person: ColumnElement[str]) -> ColumnElement[bool]:
    return ids.where(ids.selected_columns[0] == person).exists()


def _conditions(
    db: Connection, project: Project, wanted: PeopleFilter
) -> Iterator[list[Select[str]]]:
    """For each filter, queries of person ids; a person must be in one of them."""
    owners = _owners(project)
    for kind, value in wanted.identifiers.items():
        yield [owners.where(among(spans.c.identifier, _keys_for(project, kind, value)))]
    if wanted.q:
        yield _matching(db, project, wanted.q.strip())
    if wanted.identified:
        yield [_staged(project, STAGES)]
    if wanted.stage:
        yield [_staged(project, (wanted.stage,))]
    if wanted.reached:
        further = people_table.c.furthest_stage.in_(STAGES[STAGES.index(wanted.reached) :])
        yield [_staged(project, STAGES).where(further)]
    members = owners.select_from(accounts.members_join())
    if wanted.account is not None:
        account = accounts.find(db, project, wanted.account) or ""
        yield [members.where(accounts_table.c.account == account)]
    if wanted.company is not None:
        exact = accounts.find(db, project, wanted.company)
        meant = {exact} if exact else accounts.matching(db, project, wanted.company)
        yield [members.where(among(accounts_table.c.account, meant))]
    for dimension, value in wanted.did:
        yield _doers(db, project, wanted, dimension, value)


def _owners(project: Project) -> Select[str]:
    return select(spans.c.person).where(spans.c.project == project.number)


def _staged(project: Project, stages: tuple[str, ...]) -> Select[str]:
    return select(people_table.c.id).where(
        people_table.c.project == project.number, people_table.c.stage.in_(stages)
    )


def _active(project: Project, wanted: PeopleFilter) -> Select[str]:
    return _owners(project).where(
        days.c.project == spans.c.project,
        days.c.subject == spans.c.identifier,
        days.c.day.between(wanted.since // DAY, (wanted.until - 1) // DAY),
        days.c.first_at < wanted.until,
        days.c.last_at >= wanted.since,
        days.c.first_at < spans.c.until,
        days.c.last_at >= spans.c.since,
    )


def _keys_for(project: Project, kind: str, value: str) -> set[str]:
    """What may be meant. A `+` that was not escaped in the query has become a space."""
    readings = {value}
    if kind == EMAIL:
        readings.add(value.strip().replace(" ", "+"))
    elif kind == PHONE:
        readings.add(f"+{value.strip()}")
    keys = (normal_key(kind, each, project.settings.phone_region) for each in readings)
    return set(filter(None, keys))


def _matching(db: Connection, project: Project, typed: str) -> list[Select[str]]:
    text = fold(typed)
    pattern = text.replace("/", "//").replace("%", "/%").replace("_", "/_")
    # The kind, before the colon, is not searched. SQLite's LIKE ignores case by itself.
    like = spans.c.identifier.like if is_sqlite(db) else spans.c.identifier.ilike
    spelt = _keys_for(project, EMAIL, typed) | _with_accents(db, project, text)
    queries = [
        _owners(project).where(like(f"%:%{pattern}%", escape="/")),
        _owners(project).where(among(spans.c.identifier, spelt)),
        _staged(project, STAGES).where(people_table.c.search_name.like(f"%{pattern}%", escape="/")),
    ]
    if _DIALLED.fullmatch(text):
        digits = re.sub("[^0-9]", "", text.replace("(0)", "")).lstrip("0")
        phones = _owners(project).where(*_of_kind(PHONE), spans.c.identifier.contains(digits))
        queries += [phones] if digits else []
    # A shorter start of a person id would match strangers by chance.
    if len(text) >= 6:
        queries.append(_owners(project).where(spans.c.person >= text, spans.c.person < text + "~"))
    return queries


def _with_accents(db: Connection, project: Project, text: str) -> set[str]:
    """The few user ids and addresses beyond ASCII are compared here, as neither database can."""
    query = select(spans.c.identifier).where(
        spans.c.project == project.number, spans.c.until == FOREVER, ~is_ascii(spans.c.identifier)
    )
    found = (db.scalars(query.where(*_of_kind(kind))) for kind in (USER_ID, EMAIL))
    return {key for keys in found for key in keys if text in fold(value_of(key))}


def _of_kind(kind: str) -> tuple[ColumnElement[bool], ...]:
    # The semicolon follows the colon.
    return spans.c.identifier > key_of(kind, ""), spans.c.identifier < f"{kind};"


def _doers(
    db: Connection, project: Project, wanted: PeopleFilter, dimension: Dimension, value: str
) -> list[Select[str]]:
    matching = select(events.c.subject, events.c.account, events.c.occurred_at).where(
        events.c.project == project.number,
        events.c.occurred_at.between(wanted.since, wanted.until - 1),
        has(dimension, value),
    )
    # Citus must first gather them from all shards. The others flatten the subquery into a join.
    done = (matching.cte().prefix_with("MATERIALIZED") if is_citus(db) else matching.subquery()).c
    own = _owners(project).where(
        done.subject == spans.c.identifier,
        done.occurred_at.between(spans.c.since, spans.c.until - 1),
    )
    if dimension not in (Dimension.NAME, Dimension.TYPE):
        return [own]
    # Billing and usage belong to an account alone, and count for its members.
    named = accounts_table.alias("named")
    of_account = exists().where(
        named.c.project == project.number,
        named.c.account == accounts_table.c.account,
        done.account == named.c.key,
        done.subject.is_(None),
    )
    return [own, _owners(project).select_from(accounts.members_join()).where(of_account)]
