"""Values as the pages word them."""

import json
import re
from collections.abc import Mapping
from datetime import date

from markupsafe import Markup

from collector.event import Client, Event, Geo
from collector.identity.identifiers import kind_of
from collector.identity.journey import DISCOVERED
from collector.refusal import Reason
from collector.store.accounts.reading import Account
from collector.store.accounts.revenue import NO_CURRENCY
from collector.store.events.rejections import Rejection
from collector.store.people.reading import Person
from collector.times import DAY, to_datetime
from collector.traffic.channels import host_of
from collector.triggers import as_number

_KINDS = {
    "user_id": "User id",
    "email": "E-mail",
    "phone": "Phone",
    "visitor": "Browser",
    "alias": "Alias",
    "customer": "Customer id",
    "stripe": "Stripe id",
    "domain": "Domain",
}
_LABELS = {"ai": "AI", "cal": "Cal.com"}
_LONGEST_LINE = 300
# What fits into the narrowest column.
_LONGEST_UNBROKEN = 26
_WRONG_TYPE = re.compile(r"#/(.*?): expected type: (\w+), found: (\w+)")
_UNLISTED = re.compile(r"#/?(.*?): extraneous key \[(.*)\] is not permitted")
_TYPE_NAMES = {
    "String": "text",
    "Number": "a number",
    "Boolean": "true or false",
    "Object": "an object",
    "Array": "a list",
}


def number(value: int | None) -> str:
    return "–" if value is None else f"{value:,}"


def compact(value: int) -> str:
    for size, suffix in (10**9, "B"), (10**6, "M"), (10**3, "k"):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return str(value)


def counted(amount: int, one: str, many: str | None = None) -> str:
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def share(part: float, whole: float) -> str:
    """A percentage to read."""
    percent = 100 * part / whole if whole else 0
    return f"{percent:.1f}%" if 0 < percent < 10 else f"{percent:.0f}%"


def duration(milliseconds: float) -> str:
    minutes, seconds = divmod(round(milliseconds / 1000), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours:,}h {minutes}m"
    return f"{minutes}m {seconds}s" if minutes else f"{seconds}s"


def date_name(day: date | str) -> str:
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{day:%b} {day.day}, {day.year}"


def day_name(day: int) -> str:
    return date_name(to_datetime(day * DAY).date()).partition(",")[0]


def iso_date(day: int) -> str:
    return to_datetime(day * DAY).date().isoformat()


def span(seconds: float) -> str:
    return f"{seconds / 86400:.1f} days" if seconds >= 2 * 86400 else duration(seconds * 1000)


def label(name: str) -> str:
    """`signed_up` reads as `Signed up`."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def status_name(name: str) -> str:
    """A stage or a billing status. The first stage is what all pages call identified."""
    return "Identified" if name == DISCOVERED else label(name)


def channel_name(name: str) -> str:
    """Paid alone would read as the billing status."""
    return "Paid ads" if name == "paid" else label(name)


def refusal_text(rejection: Rejection) -> str:
    """Permutive's callers expect a mismatch in a notation of its own, which is no sentence."""
    if rejection.reason != Reason.SCHEMA_MISMATCH:
        return rejection.message
    faults = []
    for violation in re.split(";(?=#)", rejection.message.removesuffix("]"))[1:]:
        if wrong := _WRONG_TYPE.fullmatch(violation):
            expected, found = (_TYPE_NAMES.get(name, name) for name in wrong.group(2, 3))
            faults.append(f"“{wrong[1].replace('/', '.')}” is {found} where {expected} is expected")
        elif unlisted := _UNLISTED.fullmatch(violation):
            path = ".".join(filter(None, (*unlisted[1].split("/"), unlisted[2])))
            faults.append(f"“{path}” is not one of its properties")
    if not faults:
        return rejection.message
    return f"The event does not fit its schema: {'; '.join(faults)}."


def breakable(text: str) -> Markup:
    """A long e-mail address wraps before its @, and not inside a word."""
    return Markup(" ").join(
        _in_parts(word) if "@" in word and len(word) > _LONGEST_UNBROKEN else word
        for word in text.split(" ")
    )


def _in_parts(address: str) -> Markup:
    name, domain = (
        Markup("<wbr>").join(re.split(r"(?=\.[^.]*[.@])", part)) for part in address.rsplit("@", 1)
    )
    return Markup('{}<span class="domain">@{}</span>').format(name, domain)


def kind_name(key: str) -> str:
    return _KINDS[kind_of(key)]


def cut(text: str, length: int = _LONGEST_LINE) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def plain(value: object) -> str:
    """Any JSON value, on one line."""
    return cut(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def pretty(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, indent=2)


def place(geo: Geo | None) -> str:
    parts = (geo.city or geo.province, geo.country or geo.continent) if geo else ()
    return ", ".join(dict.fromkeys(filter(None, parts)))


def device(client: Client | None) -> str:
    if client is None:
        return ""
    return " on ".join(filter(None, (client.browser, client.os))) or "Unknown browser"


def known_as(person: Person) -> str | None:
    return person.known_as


def person_name(person: Person) -> str:
    nobody = "Bot" if person.profile.activity.bot else "Visitor"
    return cut(known_as(person) or f"{nobody} {person.id[:6]}", 120)


def account_name(account: Account) -> str:
    return cut(account.shown_as, 120)


def money(amounts: Mapping[str, float]) -> str:
    """By currency."""
    parts = (f"{amount:,.2f}".removesuffix(".00") + f" {unit}" for unit, amount in amounts.items())
    return cut(" + ".join(part.removesuffix(f" {NO_CURRENCY}") for part in parts), 60)


def paid(event: Event) -> dict[str, float]:
    """By currency, and empty for an event that brought no money."""
    amount, currency = as_number(event.properties.get("revenue")), event.properties.get("currency")
    unit = currency.strip().upper() if isinstance(currency, str) else ""
    return {unit or NO_CURRENCY: amount} if amount else {}


def origin_of(touch: Event) -> str:
    """Where an arrival came from, as closely as it is known."""
    utm = touch.utm or {}
    source = utm.get("campaign") or utm.get("source") or host_of(touch.referrer or "")
    return " · ".join(filter(None, (channel_name(touch.channel or "direct"), source)))


def initials(name: str) -> str:
    words = name.partition("@")[0].replace(".", " ").split()
    return "".join(word[0] for word in words[:2] if word[0].isalnum()).upper() or "?"
