"""Loads rules.json, which the snippet is built from too.

Its patterns must mean the same in Python and JavaScript, run in linear time, and do without
look-behind, which older Safari refuses.

word           splits a name into words; the name patterns see them in lower case, space-separated
secretNames    secret wherever they stand
formNames      secret in a form or URL, but possibly ordinary as a property
urlNames       secret only as a URL's parameter
otherPeople    fields whose e-mail address is not the visitor's
secretValues   tokens and keys, known by their shape
nationalIds    US social security and UK national insurance numbers
cardRun, card  digit groups that may hold a card number; the number itself, before its checksum
ibanRun, iban  the same for IBANs

The snippet has no room for these, which are lists of words and not patterns:

languages        more `secret` and `form` names. `*` stands for the rest of a word
ordinaryPhrases  what holds such a word and means something else
"""

import json
import re
from importlib.resources import files

_RULES = json.loads(files(__package__).joinpath("rules.json").read_text(encoding="utf-8"))

MASK: str = _RULES["mask"]
MAX_VALUE_LENGTH: int = _RULES["maxValueLength"]
ORDINARY_PHRASES: list[str] = _RULES["ordinaryPhrases"].split(", ")


def translations(kind: str) -> list[str]:
    """Every language's names of one kind, `secret` or `form`."""
    lists = (names[kind] for names in _RULES["languages"].values() if kind in names)
    return ", ".join(lists).split(", ")


def pattern(template: str) -> re.Pattern[str]:
    """Compile a template in which `%(rule)s` stands for that rule's pattern."""
    return re.compile(template % _RULES, re.ASCII)
