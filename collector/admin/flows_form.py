"""The form for a flow: from its definition to the form's fields, and back."""

from collections.abc import Mapping

from collector.admin import who_form
from collector.admin.typed_values import comparison, typed
from collector.errors import InvalidInputError
from collector.event import JsonObject
from collector.flows.destinations import SLACK
from collector.flows.schemas import ACTION_FIELDS, MOST_CONDITIONS
from collector.store.flows.definitions import Flow
from collector.triggers import EventPattern

Fields = Mapping[str, str]

UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
SUGGESTED = {SLACK: {"once.per": "account", "once.amount": "1", "once.unit": "days"}}
_PLAIN_PARTS = EventPattern._fields[:-1]


def fields_of(flow: Flow) -> dict[str, str]:
    action = dict(flow.action)
    pairs = action.pop("event_map", {}).items()
    fields = {f"action.{name}": value for name, value in action.items()}
    fields["action.event_map"] = "\n".join(f"{ours} = {theirs or ''}" for ours, theirs in pairs)
    fields["name"] = flow.name
    fields["change"] = " ".join(flow.on[part] for part in ("change", "to") if part in flow.on)
    fields |= _pattern_fields("on", flow.on) | who_form.fields_of(flow.who or ())
    if flow.wait:
        amount, fields["unit"] = in_units(flow.wait["seconds"])
        fields |= {"wait": str(amount), **_pattern_fields("unless", flow.wait.get("unless", {}))}
    if flow.once:
        fields["once.per"] = flow.once["per"]
        if "seconds" in flow.once:
            amount, fields["once.unit"] = in_units(flow.once["seconds"])
            fields["once.amount"] = str(amount)
    return fields


def in_units(seconds: int) -> tuple[int, str]:
    return next((seconds // size, unit) for unit, size in UNITS.items() if seconds % size == 0)


def _pattern_fields(prefix: str, pattern: JsonObject) -> dict[str, str]:
    fields = {f"{prefix}.{name}": pattern[name] for name in _PLAIN_PARTS if name in pattern}
    for place, condition in enumerate(pattern.get("where", ())):
        row = condition | {"value": typed(condition["value"]) if "value" in condition else ""}
        fields |= {f"{prefix}.{place}.{name}": text for name, text in row.items()}
    return fields


def definition_of(fields: Fields, action_type: str) -> JsonObject:
    """In the shape that the API takes, and not yet checked."""
    change = dict(zip(("change", "to"), fields.get("change", "").split(), strict=False))
    action: JsonObject = {
        name: text for name in ACTION_FIELDS[action_type] if (text := fields.get(f"action.{name}"))
    }
    if "event_map" in action:
        action["event_map"] = _event_map(action["event_map"])
    return {
        "name": fields.get("name", ""),
        "on": change or _pattern("on", fields),
        "who": who_form.who_of(fields) or None,
        "wait": _wait(fields),
        "once": _once(fields),
        "action": {"type": action_type, **dict(sorted(action.items()))},
    }


def _pattern(prefix: str, fields: Fields) -> JsonObject:
    pattern: JsonObject = {
        name: text for name in _PLAIN_PARTS if (text := fields.get(f"{prefix}.{name}"))
    }
    for row in (f"{prefix}.{place}" for place in range(MOST_CONDITIONS)):
        if name := fields.get(f"{row}.property"):
            condition = comparison(name, fields.get(f"{row}.op"), fields.get(f"{row}.value", ""))
            pattern.setdefault("where", []).append(condition)
    return pattern


def _wait(fields: Fields) -> JsonObject | None:
    amount, unless = fields.get("wait", ""), _pattern("unless", fields)
    if not amount and not unless:
        return None
    seconds = _seconds(amount, fields.get("unit"), "to wait")
    return {"seconds": seconds} | ({"unless": unless} if unless else {})


def _once(fields: Fields) -> JsonObject | None:
    per, amount = fields.get("once.per"), fields.get("once.amount")
    if not (per and amount):
        return {"per": per} if per else None
    return {"per": per, "seconds": _seconds(amount, fields.get("once.unit"), "to stay quiet")}


def _seconds(amount: str, unit: str | None, purpose: str) -> int:
    if not (amount.isdecimal() and len(amount) < 10 and unit in UNITS):
        raise InvalidInputError(f"Say how long {purpose}, as a whole number.")
    return int(amount) * UNITS[unit]


def _event_map(text: str) -> dict[str, str | None]:
    pairs = [line.rpartition("=") for line in text.splitlines() if line.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InvalidInputError("Write each mapped name as your_name = TheirName.")
    return {ours.strip(): theirs.strip() or None for ours, _, theirs in pairs}
