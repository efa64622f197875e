"""Lists of people and of events, which a cohort may narrow."""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import methodcaller

from collector import times
from collector.cohorts import everyone
from collector.cohorts.everyone import Census
from collector.cohorts.language import Who
from collector.event import JsonObject
from collector.identity.ownership import BEGINNING
from collector.lake.engine import Engine, Row
from collector.lake.local import Lake
from collector.lake.rows import person_key
from collector.project import Project
from collector.reports.asking import LIMITS
from collector.services import Services
from collector.store.events.reading import StoredEvent
from collector.store.flows import cohorts
from collector.store.people import journeys, search
from collector.store.people import reading as people
from collector.store.people.reading import Person
from collector.store.people.search import PeopleFilter
from collector.store.sql.database import Database
from collector.store.sql.paging import CountedPage, Page, page_of, read_cursor

_A_READ = 500
# An export takes so many ids from the lake at a time.
_AN_ASK = 50_000


def sizes(services: Services, project: Project, whos: Sequence[Iterable[JsonObject]]) -> list[int]:
    if not whos:
        return []
    census = Census(project, [*map(Who.from_json, whos)], times.now())
    counts = ", ".join(f"count(*) FILTER (meets_{place})" for place in range(len(whos)))
    question = methodcaller("run", f"SELECT {counts} FROM ({census.people()})")
    return list(services.lake.ask(project, question, LIMITS)[0])


def members_sql(database: Database, project: Project, cohort_id: str) -> str:
    with database.read() as db:
        cohort = cohorts.get(db, project, cohort_id)
    return everyone.members(project, Who.from_json(cohort.who), times.now())


class PeopleList:
    """The most recently seen first. The lake is asked only if there is a cohort."""

    def __init__(
        self, services: Services, project: Project, wanted: PeopleFilter, cohort_id: str | None
    ) -> None:
        self._services, self._project, self._wanted = services, project, wanted
        self._database, self._now = services.database, times.now()
        if wanted.needs_catch_up:
            journeys.catch_up(self._database, project, self._now)
        self._members = (
            None if cohort_id is None else members_sql(self._database, project, cohort_id)
        )
        # The keys of those who pass the other filters.
        self._only: array[int] | None = None
        if self._members and wanted != PeopleFilter():
            with self._database.read() as db:
                self._only = array("Q", map(person_key, search.ids_of(db, project, wanted)))

    def page(self, limit: int, cursor: str | None = None) -> Page[Person]:
        """A cohort's comes with its count."""
        if self._members is None:
            with self._database.read() as db:
                return search.list_people(db, self._project, self._wanted, self._now, limit, cursor)
        count, rows = self._ask(limit + 1, read_cursor(cursor, int, str) if cursor else None)
        page = page_of(rows, limit, tuple, self._load)
        return CountedPage(page.items, page.next, count)

    def count(self, most: int | None = None) -> int:
        """Counting may stop at `most`."""
        if self._members:
            return self._ask(0, None)[0]
        with self._database.read() as db:
            return search.count(db, self._project, self._wanted, most)

    def stream(self) -> Iterator[Person]:
        """A lake that cannot answer is reported before the first person is taken."""
        return self._from_lake(self._ask(_AN_ASK, None)[1]) if self._members else self._by_pages()

    def _by_pages(self) -> Iterator[Person]:
        page = self.page(_A_READ)
        yield from page.items
        while page.next:
            page = self.page(_A_READ, page.next)
            yield from page.items

    def _from_lake(self, rows: list[Row]) -> Iterator[Person]:
        while rows:
            for start in range(0, len(rows), _A_READ):
                yield from self._load(rows[start : start + _A_READ])
            rows = self._ask(_AN_ASK, rows[-1])[1] if len(rows) == _AN_ASK else []

    def _load(self, rows: Sequence[Row]) -> list[Person]:
        with self._database.read() as db:
            return people.load(db, self._project, [row[1] for row in rows], self._now)

    def _ask(self, limit: int, after: Row | None) -> tuple[int, list[Row]]:
        question = partial(_count_and_page, self._members or "", self._only, limit, after)
        return self._services.lake.ask(self._project, question, LIMITS)


def _count_and_page(
    members: str, only: "array[int] | None", limit: int, after: Row | None, engine: Engine
) -> tuple[int, list[Row]]:
    if only is not None:
        keys = f"SELECT unnest('[{','.join(map(str, only))}]'::UBIGINT[])"
        members = f"FROM ({members}) WHERE person_key IN ({keys})"
    seen = f"coalesce(epoch_ms(last_seen), {BEGINNING})"
    engine.run(f"CREATE TABLE listed AS SELECT {seen} AS seen, id FROM ({members})")
    later = "WHERE seen < $1 OR (seen = $1 AND id < $2)" if after else ""
    rows = engine.run(f"FROM listed {later} ORDER BY ALL DESC LIMIT {limit}", *(after or ()))
    return engine.run("SELECT count(*) FROM listed")[0][0], rows


def member_test(
    lake: Lake, project: Project, cohort_id: str | None
) -> Callable[[StoredEvent], bool] | None:
    """Tells the events of the cohort's members from the rest."""
    if cohort_id is None:
        return None
    question = partial(_sorted_keys, members_sql(lake.database, project, cohort_id))
    keys = lake.ask(project, question, LIMITS)

    def is_theirs(stored: StoredEvent) -> bool:
        if stored.person_id is None:
            return False
        place = bisect_left(keys, key := person_key(stored.person_id))
        return place < len(keys) and keys[place] == key

    return is_theirs


def _sorted_keys(members: str, engine: Engine) -> "array[int]":
    rows = engine.select(f"SELECT person_key FROM ({members}) ORDER BY 1")[1]
    return array("Q", (row[0] for row in rows))
