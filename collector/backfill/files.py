"""Reads an NDJSON file line by line, and sends its events the way that all events go."""

import codecs
import io
from collections import Counter
from collections.abc import Callable, Iterator

from collector import times
from collector.backfill.lines import LineReader
from collector.decoding import parse_json, weight_of
from collector.errors import InvalidInputError
from collector.event import Event
from collector.project import Project
from collector.refusal import RefusedError
from collector.services import Services
from collector.store.writing.commit import ERASED_MESSAGE, Batch, Outcome

REFUSED = "refused"
_BATCH = 500
_BATCH_WEIGHT = 32 * 1024 * 1024
_MAX_LINE_LENGTH = 16 * 1024 * 1024


def import_file(
    services: Services,
    project: Project,
    file: io.BufferedReader,
    report: Callable[[int, str], None],
    progress: Callable[[], None],
) -> Counter[str]:
    """Counts the lines by outcome. `report` is given the number of each bad line, and the cause."""
    counts: Counter[str] = Counter()
    waiting: list[tuple[int, Event]] = []

    def refuse(number: int, cause: str) -> None:
        counts[REFUSED] += 1
        report(number, cause)

    def commit() -> None:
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
    for number, line in _lines(file):
        try:
            data = _encoded(line)
            # An export puts traits two levels down.
            event = reader.event_of(parse_json(data, spare_depth=2), times.now())
            services.pipeline.prepare(event, project)
            waiting.append((number, event))
            weight += weight_of(data)
        except (InvalidInputError, RefusedError) as error:
            refuse(number, str(error).replace("The body", "The line"))
        if len(waiting) == _BATCH or weight > _BATCH_WEIGHT:
            commit()
            weight = 0
    if waiting:
        commit()
    return counts


def _encoded(line: str | None) -> bytes:
    if line is None:
        raise InvalidInputError(f"The line is longer than {_MAX_LINE_LENGTH:,} characters.")
    try:
        return line.encode()
    except UnicodeEncodeError:
        raise InvalidInputError("The line is not valid UTF-8. Save the file as UTF-8.") from None


def _lines(file: io.BufferedReader) -> Iterator[tuple[int, str | None]]:
    """The lines that are not blank, with their numbers. One that is too long is None."""
    encoding = _encoding(file.peek(4)[:4])
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    text = io.TextIOWrapper(file, encoding, errors)
    for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE_LENGTH), ""), start=1):
        if len(line) == _MAX_LINE_LENGTH and not line.endswith("\n"):
            while (rest := text.readline(_MAX_LINE_LENGTH)) and not rest.endswith("\n"):
                pass
            yield number, None
        elif not line.isspace():
            yield number, line
    text.detach()


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # JSON starts with an ASCII character, so a zero byte beside it gives UTF-16 away.
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
