"""The names, pages and properties that a project has seen, for its pages to offer."""

from typing import NamedTuple

from collector.lake.engine import Engine
from collector.reports.patterns import ANY_EVENT, fits
from collector.reports.scope import Scope
from collector.triggers import EventPattern

_MOST = 200


class Seen(NamedTuple):
    pages: list[str]
    names: list[str]


def pages_and_names(scope: Scope, engine: Engine) -> Seen:
    named = "type <> 'billing' AND NOT is_pageview"
    return Seen(
        _commonest(engine, f"SELECT page FROM {scope.events()} WHERE is_pageview"),
        _commonest(engine, f"SELECT name FROM {scope.events()} WHERE {named}"),
    )


def properties(scope: Scope, engine: Engine, of: EventPattern = ANY_EVENT) -> list[str]:
    keys = f"SELECT unnest(json_keys(properties)) FROM {scope.events()} WHERE {fits(of)}"
    return _commonest(engine, keys)


def _commonest(engine: Engine, values: str) -> list[str]:
    found = engine.run(f"""
        SELECT value FROM ({values}) AS seen(value) WHERE value <> ''
        GROUP BY value ORDER BY count(*) DESC, value LIMIT {_MOST}""")
    return [row[0] for row in found]
