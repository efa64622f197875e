"""Patterns and conditions in SQL. `triggers.py` reads them in Python; a test holds both together.

What is given back is true or false, and never null, so it can be negated.
"""

from collections.abc import Iterable
from typing import Any

from collector.decoding import clean_text
from collector.lake.engine import quoted
from collector.triggers import Condition, EventPattern

ANY_EVENT = EventPattern()

_ORDERINGS = {"gt": ">", "gte": ">=", "lt": "<", "lte": "<="}
# What Python's `float` takes.
_DIGITS = "[0-9]+(_[0-9]+)*"
_NUMBER = rf"[\s\v]*[+-]?({_DIGITS}(\.({_DIGITS})?)?|\.{_DIGITS})([eE][+-]?{_DIGITS})?[\s\v]*"


def literal(text: str) -> str:
    return quoted(clean_text(text))


def all_of(tests: Iterable[str]) -> str:
    return f"({' AND '.join(tests) or 'true'})"


def any_of(tests: Iterable[str]) -> str:
    return f"({' OR '.join(tests) or 'false'})"


def fits(pattern: EventPattern) -> str:
    """For a row of `raw.events` or `raw.owned`."""
    tests = ["bot IS NOT true"]
    for column, wanted in ("name", pattern.name), ("api", pattern.api):
        if wanted is not None:
            tests.append(f"{column} IS NOT DISTINCT FROM {literal(wanted)}")
    if pattern.type is not None:
        is_view = pattern.type == "pageview"
        tests.append("is_pageview" if is_view else f"type = {literal(pattern.type)}")
    if pattern.path is not None:
        path = literal(pattern.path)
        tests.append(f"coalesce(page = {path} OR path = {path}, false)")
    if pattern.app is not None:
        tests.append(holds(Condition("sdkAppId", "equals", pattern.app), "context"))
    return all_of([*tests, *(holds(condition, "properties") for condition in pattern.where)])


def holds(condition: Condition, document: str) -> str:
    """`document` is SQL for a JSON object."""
    return passes(look_up(document, condition.property), condition.op, condition.value)


def look_up(document: str, path: str) -> str:
    """SQL for a JSON value. A dot leads into an object, unless a property has that very name."""
    steps = [step.replace("~", "~0").replace("/", "~1") for step in path.split(".")]
    readings, inside, guards = [], "", list[str]()
    for place, step in enumerate(steps):
        if place and (step.isdigit() or step == "-"):
            # A pointer would also lead into a list.
            guards.append(f"json_type({document}, {literal(inside)}) = 'OBJECT'")
        pointer = literal(f"{inside}/{'.'.join(steps[place:])}")
        readings.append(f"CASE WHEN {all_of(guards)} THEN json_extract({document}, {pointer}) END")
        inside += f"/{step}"
    return f"coalesce({', '.join(readings)})"


def text_of(found: str) -> str:
    """A JSON text without its quotes, and any other value as JSON spells it."""
    return f"json_extract_string({found}, '$')"


def passes(found: str, op: str, wanted: Any) -> str:
    """`found` is SQL for a JSON value, which is null where there is none."""
    # The lambda names the value, so that it is looked up once.
    return f"coalesce(list_transform([{found}], lambda found: {_test(op, wanted)})[1], false)"


def _test(op: str, wanted: Any) -> str:
    if op in _ORDERINGS:
        return f"{_number('found')} {_ORDERINGS[op]} {_double(wanted)}"
    if op == "contains":
        each = f"lambda item: {_among('item', [wanted])}"
        return f"""CASE json_type(found)
            WHEN 'ARRAY' THEN
                list_contains(list_transform(json_extract(found, '$[*]'), {each}), true)
            WHEN 'VARCHAR' THEN contains({text_of("found")}, {literal(str(wanted))}) END"""
    if op in ("exists", "missing"):
        test = "json_type(found) <> 'NULL'"
    else:
        test = _among("found", wanted if op == "in" else [wanted])
    return f"({test}) IS NOT true" if op in ("missing", "not_equals") else test


def _among(found: str, wanted: list[Any]) -> str:
    texts = [literal(each) for each in wanted if isinstance(each, str)]
    flags = [f"'{each}'".lower() for each in wanted if isinstance(each, bool)]
    numbers = [each for each in wanted if type(each) in (int, float)]
    # Whole numbers are compared digit by digit, since ids pass what a double holds.
    whole = [f"'{int(each)}'" for each in numbers if each == int(each)]
    doubles = [_double(each) for each in numbers if each == float(each)]

    def one_of(value: str, values: list[str]) -> str:
        return f"{value} IN ({', '.join(values)})" if values else "false"

    text, as_double = text_of(found), one_of(_number(found), doubles)
    return f"""CASE json_type({found})
        WHEN 'VARCHAR' THEN {one_of(text, texts)} OR {as_double}
        WHEN 'BOOLEAN' THEN {one_of(text, flags)}
        WHEN 'DOUBLE' THEN {as_double}
        WHEN 'BIGINT' THEN {one_of(text, whole)}
        WHEN 'UBIGINT' THEN {one_of(text, whole)} END"""


def _number(found: str) -> str:
    """`triggers.as_number`."""
    number = rf"TRY_CAST(regexp_replace({text_of(found)}, '[_\s\v]', '', 'g') AS DOUBLE)"
    spelt_so = f"regexp_full_match({text_of(found)}, '{_NUMBER}')"
    return f"CASE WHEN {spelt_so} AND isfinite({number}) THEN {number} END"


def _double(number: float) -> str:
    return f"'{float(number)!r}'::DOUBLE"
