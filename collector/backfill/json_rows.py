"""Splits JSON text into its rows: one a line, or the items of an array."""

import re
from collections.abc import Iterator
from functools import partial
from typing import TextIO

from collector.backfill.lines import Row
from collector.decoding import parse_json, weight_of
from collector.errors import InvalidInputError

MAX_ROW_LENGTH = 16 * 1024 * 1024
_CHUNK = 256 * 1024
# A string, which may be cut short; a bracket; or anything else but commas and white space.
_TOKEN = re.compile(r'"(?:[^"\\\n]++|\\.)*+["\\]?|[\[\]{}]|[^\s\[\]{},"]++')
_JSON = re.compile(r"\s*(\{|\[\s*[\[\]{]|\[?\s*$)")
_SPREAD = re.compile(r"\s*(\[|\{[ \t]*[\r\n])")


def is_json(start: str) -> bool:
    """A first line that is damaged, or a remark, does not make a table of the rest."""
    return bool(_JSON.match(start) or re.search(r'^\{\s*"\w+"\s*:', start, re.MULTILINE))


def json_rows(text: TextIO, start: str) -> Iterator[Row]:
    for number, source in _items(text) if _SPREAD.match(start) else _lines(text):
        data = source and source.encode(errors="surrogatepass")
        yield Row(number, partial(_parse, source), weight_of(data) if data else 0)


def _parse(source: str | None) -> object:
    if source is None:
        raise InvalidInputError(f"The line is longer than {MAX_ROW_LENGTH:,} characters.")
    try:
        data = source.encode()
    except UnicodeEncodeError:
        problem = "The line is not valid UTF-8. Save the file as UTF-8, or give its --encoding."
        raise InvalidInputError(problem) from None
    # An export puts traits two levels down.
    return parse_json(data, spare_depth=2)


def _lines(text: TextIO) -> Iterator[tuple[int, str | None]]:
    """The lines that are not blank, with their numbers. One that is too long is None."""
    for number, line in enumerate(iter(lambda: text.readline(MAX_ROW_LENGTH), ""), start=1):
        if len(line) == MAX_ROW_LENGTH and not line.endswith("\n"):
            while (rest := text.readline(MAX_ROW_LENGTH)) and not rest.endswith("\n"):
                pass
            yield number, None
        # Files that were joined end to end keep their byte-order marks.
        elif row := line.strip().removeprefix("\ufeff").removesuffix(","):
            yield number, row


def _items(text: TextIO) -> Iterator[tuple[int, str]]:
    """The values of the outermost arrays, and any outside them, however they are laid out."""
    depth, in_array, number, size = 0, False, 0, 0
    pieces: list[str] = []
    for line, token, before in _tokens(text):
        if depth == 0 and token == ("]" if in_array else "["):
            in_array = not in_array
            continue
        if depth == 0:
            number, pieces, size, before = line, [], 0, ""
        pieces += before, token
        size += len(before) + len(token)
        if size > MAX_ROW_LENGTH:
            raise InvalidInputError(f"The item at line {number} is too long, or is never closed.")
        depth = max(0, depth + (token in ("[", "{")) - (token in ("]", "}")))
        if depth == 0:
            yield number, "".join(pieces)
    if depth:
        raise InvalidInputError(f"The file ends within the item that starts at line {number}.")
    if in_array:
        raise InvalidInputError("The file ends before its array is closed.")


def _tokens(text: TextIO) -> Iterator[tuple[int, str, str]]:
    """Each token with its line, and with what stands between it and the one before."""
    line, rest, more = 1, "", True
    while more:
        chunk = text.read(max(_CHUNK, len(rest)))
        more, rest, end = bool(chunk) and len(rest) <= MAX_ROW_LENGTH, rest + chunk, 0
        for token in _TOKEN.finditer(rest):
            if more and token.end() == len(rest):
                break
            before = rest[end : token.start()]
            line += before.count("\n")
            yield line, token[0], before
            end = token.end()
        rest = rest[end:]
