"""`who`: conditions on a person, on their accounts, and on what they did.

`one_person.py` reads them in the database and `everyone.py` in the lake. A test holds both to a
third, plain reading.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

from collector.event import UTM_FIELDS, Geo, Isp, JsonObject
from collector.identity.journey import STAGES
from collector.identity.ownership import BEGINNING
from collector.times import DAY
from collector.triggers import Condition, EventPattern

ACCOUNT = "account."
TRAITS, REVENUE, FIRST_TOUCH = "traits.", "revenue.", "first_touch."

_OF_A_TOUCH = ("at", "landing_page", "referrer", "channel", *(f"utm.{n}" for n in UTM_FIELDS))
_OF_BOTH = ("id", "name", "first_seen", "last_seen", *(FIRST_TOUCH + n for n in _OF_A_TOUCH))
_OF_PEOPLE = {
    *_OF_BOTH,
    *("email", "user_id", "phone", "stage", "account_ids", "company_domain"),
    *("event_count", "active_ms", "bot"),
    *(f"stages.{stage}" for stage in STAGES),
    *(f"geo_info.{name}" for name in Geo._fields),
    *(f"isp_info.{name}" for name in Isp._fields),
}
_OF_ACCOUNTS = {*_OF_BOTH, "billing_status", "people_count", "last_active"}


def is_field(path: str) -> bool:
    if (own := path.removeprefix(ACCOUNT)) != path:
        return own in _OF_ACCOUNTS or own.startswith((TRAITS, REVENUE))
    return path in _OF_PEOPLE or path.startswith(TRAITS)


class Deed(NamedTuple):
    pattern: EventPattern
    at_least: int
    at_most: int | None
    within_days: int | None

    @classmethod
    def from_json(cls, given: JsonObject) -> Self:
        at_least = given.get("at_least", 0 if "at_most" in given else 1)
        pattern = EventPattern.from_json(given["did"])
        return cls(pattern, at_least, given.get("at_most"), given.get("within_days"))

    def since(self, now: int) -> int:
        return BEGINNING if self.within_days is None else now - self.within_days * DAY

    def allows(self, count: int) -> bool:
        return count >= self.at_least and (self.at_most is None or count <= self.at_most)


class Who(NamedTuple):
    """All must hold, and never of a bot."""

    of_person: tuple[Condition, ...]
    # Each of any one account. Whoever has none is taken to have one with no fields.
    of_accounts: tuple[Condition, ...]
    deeds: tuple[Deed, ...]

    @classmethod
    def from_json(cls, given: Iterable[JsonObject]) -> Self:
        person, accounts, deeds = [], [], []
        for each in given:
            if "did" in each:
                deeds.append(Deed.from_json(each))
            elif (path := each["property"]).startswith(ACCOUNT):
                accounts.append(Condition(**each)._replace(property=path.removeprefix(ACCOUNT)))
            else:
                person.append(Condition(**each))
        return cls(tuple(person), tuple(accounts), tuple(deeds))
