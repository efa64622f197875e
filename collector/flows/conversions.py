"""What the relays to Meta and TikTok share: reading a conversion from an event."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from collector.event import Event, JsonObject
from collector.flows.cases import TEST_EVENT_NAME, Case
from collector.flows.clicks import Click
from collector.flows.hashing import hashed as hashed
from collector.flows.messages import UnsendableError
from collector.identity.identifiers import EMAIL, PHONE, PLACEHOLDERS, USER_ID, kind_of, value_of
from collector.store.flows.deliveries import Kind
from collector.times import DAY, MINUTE
from collector.triggers import as_number

# Less a margin for the way there, and for the platform's clock.
_OLDEST = 7 * DAY - 2 * MINUTE
_CURRENCY = re.compile(r"[A-Za-z]{3}")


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
    clicks: Mapping[str, Click] = field(default_factory=dict)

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
        ip, user_agent = delivery.ip or event.ip, delivery.user_agent or event.user_agent
        return cls(event, action, name, ip, user_agent, case.clicks)

    @property
    def id(self) -> str:
        """The caller's own, which their pixel may also have sent."""
        # Layers has a field for just that, so a property of the name means something else there.
        is_layers = self.event.api == "layers"
        stated = None if is_layers else self._any_of("event_id", "eventId", "eventID")
        return stated or self.context("eventId") or self.event.id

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

    def cookie(self, name: str) -> str | None:
        """One of a pixel's, which the sender has read and passed on."""
        stated = self._any_of(name, f"_{name}")
        return self.context("identity", name) or self.context(name) or stated

    def in_url(self, parameter: str) -> str | None:
        """The id of the click, in a URL of the event or of its visit."""
        return self.clicks[parameter].id if parameter in self.clicks else None

    def _any_of(self, *names: str) -> str | None:
        # As an id, `undefined` would have every conversion taken for a repeat of the first.
        values = (self.stated(name) or "" for name in names)
        return next((value for value in values if value.lower() not in PLACEHOLDERS), None)

    def _identifier(self, kind: str) -> str | None:
        return next((value_of(key) for key in self.event.identifiers if kind_of(key) == kind), None)
