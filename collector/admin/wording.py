"""Values as the pages word them."""

import json

from collector.event import Client, Geo
from collector.identity.identifiers import kind_of
from collector.store.accounts.reading import Account
from collector.store.people.reading import Person
from collector.times import DAY, to_datetime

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


def day_name(day: int) -> str:
    date = to_datetime(day * DAY)
    return f"{date:%b} {date.day}"


def iso_date(day: int) -> str:
    return to_datetime(day * DAY).date().isoformat()


def label(name: str) -> str:
    """`signed_up` reads as `Signed up`."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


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


def initials(name: str) -> str:
    words = name.partition("@")[0].replace(".", " ").split()
    return "".join(word[0] for word in words[:2] if word[0].isalnum()).upper() or "?"
