"""The values of conditions, as they are typed into forms."""

import json

import orjson

from collector.event import JsonObject


def comparison(path: str, op: str | None, text: str) -> JsonObject:
    condition: JsonObject = {"property": path, "op": op}
    if op == "in" and not text.startswith("["):
        condition["value"] = [value_of(item.strip()) for item in text.split(",")]
    elif op not in ("exists", "missing"):
        condition["value"] = value_of(text)
    return condition


def value_of(text: str) -> object:
    """Numbers, true and false are read as such. Quotes keep them as text."""
    try:
        return orjson.loads(text)
    except ValueError:
        return text


def typed(value: object) -> str:
    if isinstance(value, str) and value_of(value) == value == value.strip() and value.isprintable():
        return value
    return json.dumps(value, ensure_ascii=False)
