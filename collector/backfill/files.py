"""Reads a file row by row, and sends its events the way that all events go."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import BinaryIO

from collector import times
from collector.backfill.json_rows import is_json, json_rows
from collector.backfill.lines import LineReader, Row
from collector.backfill.table_rows import table_rows
from collector.backfill.tables import find_table
from collector.backfill.text import open_text, settle_code_page
from collector.errors import InvalidInputError
from collector.event import Event
from collector.project import Project
from collector.refusal import RefusedError
from collector.services import Services
from collector.store.writing.commit import ERASED_MESSAGE, Batch, Outcome

REFUSED = "refused"
_BATCH = 500
_BATCH_WEIGHT = 32 * 1024 * 1024
_START_LENGTH = 4096


def import_file(
    services: Services,
    project: Project,
    file: BinaryIO,
    report: Callable[[int, str], None],
    progress: Callable[[], None],
    *,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    remark: Callable[[str], None] = lambda _: None,
) -> Counter[str]:
    """Counts the rows by outcome. `report` is given the line of each bad row, and the cause.

    Raises InvalidInputError if the file, or the rest of it, cannot be read.
    """
    counts: Counter[str] = Counter()
    waiting: list[tuple[int, Event]] = []

    def refuse(number: int, cause: str) -> None:
        counts[REFUSED] += 1
        report(number, cause)

    def commit() -> None:
        if not waiting:
            return
        # An export runs backwards, and events of one millisecond are ordered as they arrive.
        if waiting[0][1].occurred_at > waiting[-1][1].occurred_at:
            waiting.reverse()
        outcomes = services.writer.commit(Batch(project, [e for _, e in waiting], quiet=True))
        for (number, _), outcome in zip(waiting, outcomes, strict=True):
            if outcome is Outcome.ERASED:
                refuse(number, ERASED_MESSAGE)
            else:
                counts[outcome.value] += 1
        waiting.clear()
        progress()

    reader = LineReader(project)
    weight = 0
    try:
        for row in _rows(file, project, encoding, columns or {}, remark):
            try:
                event = reader.event_of(row.read(), times.now())
                services.pipeline.prepare(event, project)
                waiting.append((row.number, event))
                weight += row.weight
            except (InvalidInputError, RefusedError) as error:
                refuse(row.number, str(error).replace("The body", "The line"))
            if len(waiting) == _BATCH or weight > _BATCH_WEIGHT:
                commit()
                weight = 0
    except InvalidInputError as error:
        commit()
        if not counts:
            raise
        raise InvalidInputError(f"{error} Before that: {summary(counts)}") from error
    commit()
    return counts


def summary(counts: Counter[str]) -> str:
    stored, duplicates = counts[Outcome.STORED.value], counts[Outcome.DUPLICATE.value]
    return f"{stored:,} stored, {duplicates:,} already there, {counts[REFUSED]:,} refused."


def _rows(
    file: BinaryIO,
    project: Project,
    encoding: str | None,
    columns: Mapping[str, str],
    remark: Callable[[str], None],
) -> Iterator[Row]:
    with open_text(file, encoding) as text:
        with text.from_start() as stream:
            start = stream.read(_START_LENGTH)
        if is_json(start):
            with text.from_start() as stream:
                yield from json_rows(stream, start)
            return
        text, guess = settle_code_page(text, may_guess=encoding is None)
        table = find_table(text, columns)
        if guess:
            remark(guess)
        yield from table_rows(table, columns, project, _saved_at(file), remark)


def _saved_at(file: BinaryIO) -> int:
    """A list of contacts is no newer than its file: it undoes no later change, and no erasure."""
    with suppress(OSError):
        if file.seekable() and (written := os.fstat(file.fileno()).st_mtime_ns // 1_000_000):
            return min(written, times.now())
    return times.now()
