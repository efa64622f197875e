"""The builder of conditions: from `who` to its rows of fields, and back."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from collector.admin.typed_values import comparison, typed, value_of
from collector.decoding import dump_json
from collector.event import JsonObject
from collector.pattern_schemas import MOST_CONDITIONS

Row = dict[str, str]


class Verb(NamedTuple):
    did: str
    did_not: str
    # The part of the pattern that the operator types, and the parts that the verb implies.
    asks: str | None
    implies: JsonObject


VERBS = {
    "view": Verb("Viewed the page", "Did not view the page", "path", {"type": "pageview"}),
    "event": Verb("Did the event", "Did not do the event", "name", {}),
    "anything": Verb("Did anything", "Did nothing", None, {}),
}
DID, DID_NOT, OTHER = "did ", "did_not ", "other"

FIELD_NAMES = {
    "stage": "Stage",
    "email": "E-mail",
    "name": "Person’s name",
    "company_domain": "Company domain",
    "geo_info.country": "Country",
    "geo_info.city": "City",
    "isp_info.organization": "Network",
    "first_touch.channel": "First channel",
    "first_touch.utm.campaign": "First campaign",
    "event_count": "Number of events",
    "account.name": "Account’s name",
    "account.billing_status": "Account’s billing status",
    "account.people_count": "Account’s number of people",
}


def field_name(path: str) -> str:
    for start, owner in ("traits.", "Person’s"), ("account.traits.", "Account’s"):
        if path.startswith(start) and path != start:
            own = path.removeprefix(start)
            name = f"{owner} {own}"
            return f"{name} (trait)" if name in FIELD_NAMES.values() else name
    return FIELD_NAMES.get(path, path)


def fields_of(who: Iterable[JsonObject]) -> dict[str, str]:
    rows = (row for condition in who for row in _rows_of(condition))
    return {f"who.{n}.{name}": text for n, row in enumerate(rows) for name, text in row.items()}


def rows_in(fields: Mapping[str, str]) -> list[Row]:
    """Those in which something is chosen, in the form's order."""
    rows: dict[str, Row] = {}
    for name, text in fields.items():
        if found := re.fullmatch(r"who\.(\d+)\.(\w+)", name):
            rows.setdefault(found[1], {})[found[2]] = text
    return [row for row in rows.values() if row.get("about")][: 2 * MOST_CONDITIONS + 1]


def who_of(fields: Mapping[str, str]) -> list[JsonObject]:
    """In the shape that the API takes, and not yet checked."""
    return [_condition(row) for row in rows_in(fields)]


def in_own_words(problem: str) -> str:
    """An error of the schema's, with the builder's names for things."""
    problem = re.sub(r"who\[(\d+)\][\w.\[\]]*", lambda m: f"Condition {int(m[1]) + 1}", problem)
    return re.sub(r"( a number) for \w+\.", r"\1.", problem)


def _rows_of(condition: JsonObject) -> Iterator[Row]:
    if "did" not in condition:
        value = typed(condition["value"]) if "value" in condition else ""
        yield {"about": condition["property"], "op": condition["op"], "value": value}
        return
    rest = dict(condition["did"])
    viewed = rest.get("type") == "pageview" and "path" in rest
    verb = "view" if viewed else "event" if "name" in rest else "anything"
    row = {"what": rest.pop(VERBS[verb].asks, ""), "days": str(condition.get("within_days", ""))}
    # What the builder has no field for is carried along.
    if rest := {name: part for name, part in rest.items() if name not in VERBS[verb].implies}:
        row["rest"] = dump_json(rest).decode()
    bounds = {name: condition[name] for name in ("at_least", "at_most") if name in condition}
    for bound, times in (bounds or {"at_least": 1}).items():
        never = (bound, times) == ("at_most", 0)
        counted = {} if never else {"bound": bound, "times": str(times)}
        yield {"about": (DID_NOT if never else DID) + verb, **row, **counted}


def _condition(row: Row) -> JsonObject:
    about = row["about"]
    verb = VERBS.get(about.partition(" ")[2]) if about.startswith((DID, DID_NOT)) else None
    if verb is None:
        path = row.get("path", "") if about == OTHER else about
        return comparison(path, row.get("op"), row.get("value", ""))
    rest, what = value_of(row.get("rest") or "{}"), row.get("what")
    pattern = verb.implies | ({verb.asks: what} if verb.asks and what else {})
    condition: JsonObject = {"did": (rest if isinstance(rest, dict) else {}) | pattern}
    if about.startswith(DID_NOT):
        condition["at_most"] = 0
    else:
        bound = "at_most" if row.get("bound") == "at_most" else "at_least"
        condition[bound] = value_of(row.get("times") or "1")
    return condition | ({"within_days": value_of(row["days"])} if row.get("days") else {})
