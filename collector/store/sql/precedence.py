"""The rule of `collector/precedence.py`, as conditions on a new row and a stored one."""

from typing import Any

from sqlalchemy import ColumnElement, not_, tuple_


def is_earlier(stored: Any, new: Any, *ties: str) -> ColumnElement[bool]:
    """Whether the new row wins where the first word counts. The columns `ties` break a tie."""
    first, second = (
        tuple_(not_(row.verified), row.at, *(row[name] for name in ties)) for row in (new, stored)
    )
    return first < second


def is_later(stored: Any, new: Any, *ties: str) -> ColumnElement[bool]:
    """Whether the new row wins where the last word counts."""
    first, second = (
        tuple_(row.verified, row.at, *(row[name] for name in ties)) for row in (new, stored)
    )
    return first > second


def is_not_outranked(stored: Any, new: Any) -> ColumnElement[bool]:
    condition: ColumnElement[bool] = new.verified | not_(stored.verified)
    return condition
