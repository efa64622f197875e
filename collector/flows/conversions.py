"""What the relays to Meta and TikTok share: reading a conversion from an event, and hashing."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from urllib.parse import parse_qs

from collector.event import Event, JsonObject
from collector.flows.cases import TEST_EVENT_NAME, Case
from collector.flows.messages import UnsendableError
from collector.identity.identifiers import EMAIL, PHONE, USER_ID, kind_of, value_of
from collector.store.flows.deliveries import Kind
from collector.times import DAY, MINUTE
from collector.triggers import as_number

# Less a margin for the way there, and for the platform's clock.
_OLDEST = 7 * DAY - 2 * MINUTE
_HASH = re.compile(r"[0-9a-fA-F]{64}")
_CURRENCY = re.compile(r"[A-Za-z]{3}")


def hashed(text: str | None) -> str | None:
    """SHA-256, unless the text is empty or already is one."""
    if not text:
        return None
    return text.lower() if _HASH.fullmatch(text) else sha256(text.encode()).hexdigest()


def filled(**values: object) -> JsonObject:
    """The values that are not empty."""
    return {name: value for name, value in values.items() if value not in (None, "", {}, [])}


def text_at(source: object, *path: str) -> str | None:
    for step in path:
        source = source.get(step) if isinstance(source, dict) else None
    return (str(source).strip() or None) if type(source) in (str, int) else None


def with_overrides(names: Mapping[str, str], action: JsonObject) -> dict[str, str]:
    """A null in the flow's `event_map` takes a name out."""
    return {
        ours: theirs for ours, theirs in {**names, **action.get("event_map", {})}.items() if theirs
    }


@dataclass(frozen=True)
class Conversion:
    event: Event
    action: JsonObject
    # As the platform calls it.
    name: str
    ip: str | None
    user_agent: str | None

    @classmethod
    def of(cls, case: Case, action: JsonObject, names: Mapping[str, str], now: int) -> "Conversion":
        """Raises UnsendableError."""
        assert case.stored is not None
        event, delivery = case.stored.event, case.delivery
        name = TEST_EVENT_NAME if delivery.type == Kind.TEST else names.get(event.name or "")
        if name is None:
            raise UnsendableError("The event's name is no longer mapped.")
        if now - event.occurred_at > _OLDEST:
            raise UnsendableError("The event is older than the 7 days that the platform accepts.")
        return cls(
            event, action, name, delivery.ip or event.ip, delivery.user_agent or event.user_agent
        )

    @property
    def id(self) -> str:
        """The caller's own, which their pixel may also have sent."""
        return self.context("eventId") or self.event.id

    @property
    def seconds(self) -> int:
        # A clock that is a little fast is not corrected at ingest, but a platform may mind.
        return min(self.event.occurred_at, self.event.received_at) // 1000

    @property
    def url(self) -> str | None:
        url = self.event.url
        return url if url and url.startswith(("http://", "https://")) else None

    @property
    def email(self) -> str | None:
        return self._identifier(EMAIL) or self.context("identity", EMAIL)

    @property
    def phone(self) -> str | None:
        """In E.164 with its `+`, unless it came hashed."""
        return self._identifier(PHONE) or self.context("identity", PHONE)

    @property
    def external_id(self) -> str | None:
        return self.context("identity", "externalId") or self._identifier(USER_ID)

    @property
    def value(self) -> float | None:
        revenue = as_number(self.event.properties.get("revenue"))
        return as_number(self.event.properties.get("price")) if revenue is None else revenue

    @property
    def currency(self) -> str | None:
        code = self.stated("currency") or self.action.get("currency") or ""
        return code.upper() if _CURRENCY.fullmatch(code) else None

    def commerce(self, id_key: str, price_key: str) -> JsonObject:
        """The platforms differ only in what they call an item's id and price."""
        product = self.stated("product_id")
        quantity = as_number(self.event.properties.get("quantity"))
        item = filled(
            quantity=int(quantity) if quantity and 1 <= quantity < 2**31 else 1,
            **{id_key: product, price_key: as_number(self.event.properties.get("price"))},
        )
        return filled(
            value=self.value,
            currency=self.currency if self.value is not None or self.stated("currency") else None,
            contents=product and [item],
            content_type=product and "product",
            order_id=self.stated("order_id"),
            search_string=self.stated("query") if self.name == "Search" else None,
        )

    def stated(self, name: str) -> str | None:
        return text_at(self.event.properties, name)

    def context(self, *path: str) -> str | None:
        return text_at(self.event.context, *path)

    def in_url(self, parameter: str) -> str | None:
        query = (self.url or "").partition("#")[0].partition("?")[2]
        return next(iter(parse_qs(query).get(parameter, ())), None)

    def _identifier(self, kind: str) -> str | None:
        return next((value_of(key) for key in self.event.identifiers if kind_of(key) == kind), None)
