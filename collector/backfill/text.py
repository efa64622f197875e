"""A file as text, whatever its compression and encoding."""

import codecs
import gzip
import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, NamedTuple, TextIO, cast

from collector.errors import InvalidInputError

_WORKBOOK = "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive"
_NOT_TEXT = {
    b"PK\x03\x04": _WORKBOOK,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"%PDF-": "a PDF. Import CSV or JSON",
}
# Bytes that are not valid in an encoding are read as these.
_UNDECODED = re.compile("[\udc80-\udcff]")
_WESTERN = "cp1252"
_SMALL, _CAPITAL = "a-zß-ïñ-öø-üÿœ", "A-ZÀ-ÏÑ-ÖØ-ÜŒ"
# What other code pages look like in Windows-1252: runs of accents, signs within words, capitals
# after small letters, and letters that Western languages do not have.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f]{{3}}|[^\x00-\x7f{_SMALL}{_CAPITAL}\xa0€£°ºª§©®™«»´‘’“”„–—…•·]"
    rf"|[{_SMALL}][À-ÞŒ„]|[{_SMALL}{_CAPITAL}][€£°ºª§©®™«»‘“”–—…•][{_SMALL}]|[€£©®™§][{_SMALL}]"
)


class Text(NamedTuple):
    file: BinaryIO
    encoding: str

    @contextmanager
    def from_start(self) -> Iterator[TextIO]:
        self.file.seek(0)
        is_wide = self.encoding.startswith(("utf-16", "utf-32"))
        errors = "replace" if is_wide else "surrogateescape"
        stream = io.TextIOWrapper(self.file, self.encoding, errors, newline="")
        try:
            yield stream
        finally:
            stream.detach()


@contextmanager
def open_text(file: BinaryIO, encoding: str | None) -> Iterator[Text]:
    """What the file marks counts before `encoding`. Raises InvalidInputError."""
    with ExitStack() as stack:
        if not file.seekable():
            piped, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(piped, file)
        try:
            if _start_of(file).startswith(b"\x1f\x8b"):
                file = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")))
            start = _start_of(file)
            for sign, what in _NOT_TEXT.items():
                if start.startswith(sign):
                    raise InvalidInputError(f"The file is {what}.")
            yield Text(file, _marked_encoding(start) or _codec(encoding or "utf-8"))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InvalidInputError("The file's gzip data is damaged, or ends too early.") from None


def settle_code_page(text: Text, *, may_guess: bool) -> tuple[Text, str | None]:
    """Reads the whole file. Gives it in an encoding that fits, with a remark if that is a guess."""
    with text.from_start() as lines:
        misfit = next((n for n, line in enumerate(lines, 1) if _UNDECODED.search(line)), None)
    if misfit is None:
        return text, None
    western = Text(text.file, _WESTERN)
    if may_guess and text.encoding == "utf-8" and (sample := _western_sample(western)):
        return western, (
            f'The file is not UTF-8, and is read as Windows-1252, as in "{sample}".'
            " If that looks wrong, import it again with --encoding."
        )
    raise InvalidInputError(
        f"Line {misfit} is not valid {text.encoding.removesuffix('-sig').upper()}, so nothing was"
        " imported. Save the file as UTF-8, or name its encoding, as in --encoding cp1250."
    )


def _western_sample(text: Text) -> str | None:
    """A word with an accent, if all of the file reads like a Western European language."""
    sample = None
    with text.from_start() as lines:
        for line in (line for line in lines if not line.isascii()):
            if _NOT_WESTERN.search(line):
                return None
            sample = sample or re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", line)
    return sample[0] if sample else None


def _start_of(file: BinaryIO) -> bytes:
    file.seek(0)
    start = file.read(64)
    file.seek(0)
    return start


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    # JSON and tables have ASCII characters early on, and zero bytes beside them give UTF-16 away.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InvalidInputError(f"{name} is no known encoding. One is cp1252.") from None
    return codecs.lookup(name).name
