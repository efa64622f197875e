"""The one rule of trust: what came with a secret key outranks what came with a public one.

Time decides only between equals. Every table that must choose between two statements asks here, or
asks `store/sql/precedence.py`, which says the same in SQL.
"""

from collections.abc import Iterable
from typing import Protocol, TypeVar


class Statement(Protocol):
    @property
    def verified(self) -> bool: ...


class DatedStatement(Statement, Protocol):
    @property
    def at(self) -> int: ...


S = TypeVar("S", bound=Statement)


def outranks(first: Statement, second: Statement) -> bool:
    return first.verified and not second.verified


def prevailing(statements: Iterable[S]) -> list[S]:
    """The verified ones if there are any, and otherwise all."""
    every = list(statements)
    return [each for each in every if each.verified] or every


def earliest(statement: DatedStatement) -> tuple[bool, int]:
    """Where the first word counts, the least of these wins."""
    return not statement.verified, statement.at


def latest(statement: DatedStatement) -> tuple[bool, int]:
    """Where the last word counts, the greatest of these wins."""
    return statement.verified, statement.at
