"""The events that brought money, so that an account's revenue takes no scan."""

from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import update

from collector.event import Event
from collector.store.derived import NOBODY, Derived, Stretch
from collector.store.sql.bulk import BulkInsert, take_new
from collector.store.sql.constructs import among
from collector.store.tables.accounts import revenue
from collector.triggers import as_number

# Amounts are kept as whole ten-thousandths, and within what the lake's column holds.
UNIT = 10_000
_GREATEST = 1e14
NO_ACCOUNT = ""
# ISO 4217's code for "none".
NO_CURRENCY = "XXX"

_save = BulkInsert(revenue, take_new)


class Revenue(Derived):
    TABLES = (revenue,)

    def take(self, events: Sequence[Event]) -> None:
        _save(self.db, self.project.number, _rows(events))

    def drop(self, stretch: Stretch) -> None:
        self._remove(revenue, stretch.holds(revenue.c.subject, revenue.c.at))

    def lose(self, events: Sequence[Event], horizon: int) -> None:
        if ids := [row[0] for row in _rows(events)]:
            self._remove(revenue, among(revenue.c.event_id, ids))

    def revise(self, events: Sequence[Event]) -> None:
        self._remove(revenue, among(revenue.c.event_id, [event.id for event in events]))
        self.take(events)

    def rename(self, event: Event, new_id: str) -> None:
        its = revenue.c.project == self.project.number, revenue.c.event_id == event.id
        self.db.execute(update(revenue).where(*its).values(event_id=new_id))


def _rows(events: Iterable[Event]) -> Iterator[tuple[str, str, str, int, bool, str, int]]:
    for event in (event for event in events if "revenue" in event.properties):
        amount, currency = as_number(event.properties["revenue"]), event.properties.get("currency")
        if amount is not None and abs(amount) < _GREATEST and not event.is_bot:
            yield (
                event.id,
                event.accounts[0] if event.accounts else NO_ACCOUNT,
                event.subject or NOBODY,
                event.occurred_at,
                event.verified,
                (isinstance(currency, str) and currency.strip().upper()[:16]) or NO_CURRENCY,
                round(amount * UNIT),
            )
