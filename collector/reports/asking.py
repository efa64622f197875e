"""Runs a question within the limits of a report."""

from collections.abc import Callable
from typing import TypeVar

from collector.lake.engine import Engine, Limits, OverLimitError
from collector.lake.local import Lake
from collector.project import Project

T = TypeVar("T")

LIMITS = Limits(seconds=30, megabytes=750)


def ask(lake: Lake, project: Project, question: Callable[[Engine], T]) -> T:
    """The question and its answer are pickled: give a report's method, or a partial function."""
    try:
        return lake.ask(project, question, LIMITS)
    except OverLimitError as error:
        raise OverLimitError(f"{error} Choose fewer days, or add a filter.") from error
