"""What is wrong with a flow, in the words and units of its form."""

import re
from typing import NamedTuple

from collector.admin.flows_form import UNITS, Fields
from collector.admin.who_form import in_own_words
from collector.admin.wording import counted
from collector.flows.schemas import LONGEST_ONCE_SECONDS, LONGEST_WAIT_SECONDS

_PATH = re.compile(r"(?:^| )((?:name|on|who|once|wait|action)(?:[.\[][^:]*)?): ")
_CONDITION = re.compile(r"where\[(\d+)\]")
_SECTIONS = {"on": "Trigger", "wait": "Wait", "once": "How often"}
# The label, the field of the unit, and the most seconds.
_DURATIONS = {
    "wait.seconds": ("Wait for", "unit", LONGEST_WAIT_SECONDS),
    "once.seconds": ("Then stay quiet for", "once.unit", LONGEST_ONCE_SECONDS),
}
# The others are their names with spaces.
_LABELS = {
    "url": "URL",
    "page_url": "Page URL",
    "event_map": "More event names",
    "api": "API",
    "app": "Layers app",
    "path": "Page path",
    "op": "Comparison",
    "change": "Starts when",
    "to": "Starts when",
    "per": "Send",
    "text": "Message",
}
_MESSAGES = (
    (r"Missing data for required field\.", "Fill this in."),
    (r"Field may not be null\.|Must be one of: .*", "Choose from the list."),
    (r"Length must be between 1 and (\d+)\.", r"Use 1 to \1 characters."),
    (r"Longer than maximum length (\d+)\.", r"Too long; the most is \1."),
    (r"(Must be .*) for \w+\.$", r"\1 for this comparison."),
)


class Problem(NamedTuple):
    # As the API names the field. Empty if no one field is at fault.
    path: str
    sentence: str


def problems_in(error: str, fields: Fields) -> list[Problem]:
    """`error` is what the API would answer to these fields."""
    general, *rest = _PATH.split(error)
    found = [Problem("", general)] if general else []
    for path, message in zip(rest[::2], rest[1::2], strict=True):
        if path in _DURATIONS:
            label, unit, most = _DURATIONS[path]
            found.append(Problem(path, f"“{label}”: {_range(most, fields[unit])}"))
        elif path.startswith("who"):
            found.append(Problem(path, in_own_words(f"{path}: {message}")))
        else:
            found.append(Problem(path, f"{_field(path)}: {_plain(message)}"))
    return found


def _field(path: str) -> str:
    section, name = path.partition(".")[0], path.rpartition(".")[2]
    if path.startswith("action.event_map"):
        name = "event_map"
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    if condition := _CONDITION.search(path):
        label = f"{label} {int(condition[1]) + 1}"
    elif name == "name" and section in _SECTIONS:
        label = "Event name" if section == "on" else "Unless this event happens first"
    return f"“{label}” under {_SECTIONS[section]}" if section in _SECTIONS else f"“{label}”"


def _range(seconds: int, unit: str) -> str:
    most = counted(seconds // UNITS[unit], unit.removesuffix("s"))
    in_days = "" if unit == "days" else f", which is {seconds // UNITS['days']:,} days"
    return f"Enter from 1 to {most}{in_days}."


def _plain(message: str) -> str:
    for pattern, words in _MESSAGES:
        message = re.sub(pattern, words, message)
    return message
