"""Whether conditions hold of one person. It reads the database, and so needs no lake."""

from collections.abc import Sequence
from functools import cached_property

from sqlalchemy import Connection

from collector.cohorts.language import FIRST_TOUCH, Deed, Who
from collector.documents import accounts as account_documents
from collector.documents import people as documents
from collector.event import JsonObject
from collector.project import Project
from collector.store.events import counting
from collector.store.flows import cohorts
from collector.store.flows.cohorts import Cohort
from collector.store.people import customers
from collector.store.people import reading as people
from collector.store.people.customers import Customer
from collector.store.people.reading import Person
from collector.triggers import Condition

_person, _touch, _account = documents.Person(), documents.Touch(), account_documents.Account()


def cohorts_of(db: Connection, project: Project, person: Person, now: int) -> list[Cohort]:
    candidate = Candidate(db, project, person, now)
    every = cohorts.list_cohorts(db, project)
    return [cohort for cohort in every if candidate.meets(Who.from_json(cohort.who))]


def conditions_met(who: Who, account: Customer | None) -> set[int]:
    """The places of those on accounts that hold of this one."""
    fields = _account.dump(account) if account else {}
    return {place for place, condition in enumerate(who.of_accounts) if condition.holds(fields)}


class Candidate:
    """Reads no more than the conditions ask for."""

    def __init__(
        self,
        db: Connection,
        project: Project,
        person: Person,
        now: int,
        known_accounts: Sequence[Customer] = (),
    ) -> None:
        self._db, self._project, self._person, self._now = db, project, person, now
        self._known_accounts = known_accounts

    def meets(self, who: Who) -> bool:
        profile = self._person.profile
        return (
            profile.first_seen is not None
            and not profile.activity.bot
            and all(map(self._has, who.of_person))
            and (not who.of_accounts or self._accounts_meet(who))
            and all(map(self._did, who.deeds))
        )

    def _has(self, condition: Condition) -> bool:
        of_touch = condition.property.startswith(FIRST_TOUCH)
        return condition.holds(self._first_touch if of_touch else self._fields)

    def _accounts_meet(self, who: Who) -> bool:
        met = (conditions_met(who, account) for account in self._accounts)
        return len(set[int]().union(*met)) == len(who.of_accounts)

    def _did(self, deed: Deed) -> bool:
        enough = deed.at_least if deed.at_most is None else deed.at_most + 1
        spans, since = self._person.profile.spans, deed.since(self._now)
        return deed.allows(
            counting.count(self._db, self._project, spans, deed.pattern, since, enough)
        )

    @cached_property
    def _fields(self) -> JsonObject:
        return dict(_person.dump(self._person))

    @cached_property
    def _first_touch(self) -> JsonObject:
        touch = people.first_touch_of(self._db, self._project, self._person.profile)
        return {"first_touch": touch and _touch.dump(touch)}

    @cached_property
    def _accounts(self) -> Sequence[Customer | None]:
        unread = {*self._person.account_ids} - {each.id for each in self._known_accounts}
        others = customers.by_id(self._db, self._project, unread).values()
        return [*self._known_accounts, *others] or [None]
