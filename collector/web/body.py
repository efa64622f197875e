"""Reads a request's body within a limit, whatever its content type and compression."""

import zlib
from collections.abc import Callable
from contextlib import suppress

from flask import Request
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge

from collector.decoding import MAX_DEPTH, parse_json, unreadable, weight_of
from collector.errors import StoreUnavailableError
from collector.ingest.admission import Admission, Sender, Ticket
from collector.refusal import Reason, RefusedError
from collector.web.context import services
from collector.web.upload import CHUNK, StalledError, Upload

_KIB = 1024
_MIB = 1024 * _KIB
_MAX_DISCARDED = 32 * _MIB
_GZIP_MAGIC = b"\x1f\x8b"
_MAX_GZIP_MEMBERS = 100
_ESCAPE_LENGTH = len(r"\u00e9")
_PEEK_SECONDS = 1.0
_BROKEN = (ClientDisconnected, RequestEntityTooLarge, OSError, StalledError)

# Told how many bytes of the body are in memory. Raises StoreUnavailableError to stop the reading.
Meter = Callable[[int], None]


class EmptyBodyError(RefusedError):
    def __init__(self) -> None:
        super().__init__(Reason.UNREADABLE_BODY, "The body is empty.")


def _unmetered(_size: int) -> None:
    pass


def enter_room(request: Request, admission: Admission, sender: Sender) -> None:
    """Comes before the body is read. The room is held until the request ends."""
    upload = Upload.of(request)
    upload.ticket = upload.ticket or Ticket(admission, sender)


def take_body(request: Request, limit: int, *, escapes_count_once: bool = False) -> bytes:
    """Reads the body in its sender's room, and waits there until it may be parsed.

    Raises RefusedError or StoreUnavailableError.
    """
    ticket = _ticket(request)
    most = limit * _ESCAPE_LENGTH if escapes_count_once else limit
    try:
        data = read_body(request, most, ticket.hold)
    except RefusedError as error:
        if error.reason is Reason.BODY_TOO_LARGE:
            raise too_large(limit) from None
        raise
    if len(data) > limit and len(data) - (_ESCAPE_LENGTH - 1) * data.count(b"\\u") > limit:
        raise too_large(limit)
    ticket.begin_work(weight_of(data))
    return data


def make_room(request: Request, weight: int) -> None:
    """For a body that turns out to weigh more than it showed. Waits as `take_body` does."""
    _ticket(request).add_weight(weight)


def start_of_body(request: Request) -> bytes:
    """What the first chunk holds, of a body that could not be read or is not going to be."""
    upload = Upload.of(request)
    if upload.first_chunk is None:
        enter_room(request, services().admission, Sender.STRANGER)
        with suppress(*_BROKEN):
            upload.read(_PEEK_SECONDS)
    start = upload.first_chunk or b""
    # Gzip or zlib, and then deflate without a header.
    for window in () if start.lstrip().startswith(b"{") else (32 + zlib.MAX_WBITS, -zlib.MAX_WBITS):
        with suppress(zlib.error):
            return zlib.decompressobj(window).decompress(start, CHUNK)
    return start


def read_body(request: Request, limit: int, hold: Meter = _unmetered) -> bytes:
    """The body with gzip or deflate undone, at most `limit` bytes. It can be read only once."""
    data = _decompress(_receive(request, limit, hold), request.environ, limit, hold)
    if len(data) > limit:
        raise too_large(limit)
    return data


def read_json(request: Request, limit: int, max_depth: int = MAX_DEPTH) -> object:
    return parse_body(request, read_body(request, limit), max_depth)


def parse_body(
    request: Request, data: bytes, max_depth: int = MAX_DEPTH, *, spare_depth: int = 0
) -> object:
    if not data or data.isspace():
        raise EmptyBodyError
    has_parameters = ";" in request.environ.get("CONTENT_TYPE", "")
    charset = request.mimetype_params.get("charset") if has_parameters else None
    return parse_json(data, charset, max_depth, spare_depth=spare_depth)


def _ticket(request: Request) -> Ticket:
    ticket = Upload.of(request).ticket
    assert ticket is not None, "enter a room first"
    return ticket


def _receive(request: Request, limit: int, hold: Meter) -> bytes:
    # Data that does not compress grows a little in gzip.
    most = limit + limit // 1000 + _KIB
    announced = request.content_length or 0
    if announced > most:
        if announced <= most + _MAX_DISCARDED and "HTTP_EXPECT" not in request.environ:
            _discard(request, announced)
        raise too_large(limit)
    chunks: list[bytes] = []
    size = 0
    try:
        upload = Upload.of(request)
        while chunk := upload.read():
            size += len(chunk)
            if size > most:
                chunks.clear()
                hold(0)
                _discard(request, most + _MAX_DISCARDED - size)
                raise too_large(limit)
            hold(size)
            chunks.append(chunk)
            if size == announced:
                break
    except StoreUnavailableError:
        chunks.clear()
        hold(0)
        _discard(request, most)
        raise
    except RequestEntityTooLarge:
        raise too_large(request.max_content_length or limit) from None
    except (ClientDisconnected, OSError):
        raise _cut_short() from None
    # Granian reports a broken connection as an ordinary end of the stream.
    if size < announced:
        raise _cut_short()
    return b"".join(chunks)


def _discard(request: Request, size: int) -> None:
    """Many clients read no reply until they have sent everything, and retry on a broken pipe."""
    with suppress(*_BROKEN):
        while size > 0 and (chunk := Upload.of(request).read()):
            size -= len(chunk)


def _decompress(data: bytes, environ: dict[str, str], limit: int, hold: Meter) -> bytes:
    """Stops just past the limit, so that a small bomb cannot fill the memory."""
    if data.startswith(_GZIP_MAGIC):
        return _inflate(data, "gzip", 16 + zlib.MAX_WBITS, limit, hold)
    encoding = environ.get("HTTP_CONTENT_ENCODING", "").strip().lower()
    if not data or encoding in ("", "identity"):
        return data
    try:
        if encoding == "deflate":
            # Senders disagree on whether deflate has zlib's two-byte header.
            has_header = data[0] & 0x0F == zlib.DEFLATED and int.from_bytes(data[:2]) % 31 == 0
            window = zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS
            return _inflate(data, "deflate", window, limit, hold)
        if encoding in ("gzip", "x-gzip"):
            raise unreadable("Content-Encoding says gzip, but the body is not gzip data.")
        raise unreadable("The Content-Encoding is not supported. Use gzip, deflate or none.")
    except RefusedError:
        # Some gateways undo the compression and leave the header.
        if data.lstrip().startswith((b"{", b"[")) and data.rstrip().endswith((b"}", b"]")):
            return data
        raise


def _inflate(data: bytes, name: str, window: int, limit: int, hold: Meter) -> bytes:
    plain, packed_size = bytearray(), len(data)
    for _ in range(_MAX_GZIP_MEMBERS):
        inflater = zlib.decompressobj(window)
        try:
            while len(plain) <= limit and not inflater.eof:
                if not (piece := inflater.decompress(data, CHUNK)):
                    break
                plain += piece
                hold(max(packed_size, len(plain)))
                data = inflater.unconsumed_tail
        except zlib.error:
            raise unreadable(f"The body's {name} data is damaged.") from None
        if len(plain) > limit:
            raise too_large(limit)
        if not inflater.eof:
            raise unreadable(f"The body's {name} data ends too early.")
        data = inflater.unused_data
        if not data.strip(b"\0\r\n"):
            return bytes(plain)
    raise unreadable(f"The body's {name} data has more than {_MAX_GZIP_MEMBERS} parts.")


def _cut_short() -> RefusedError:
    return unreadable("The body ended before all of it had arrived.")


def too_large(limit: int) -> RefusedError:
    if limit % _MIB == 0:
        size = f"{limit // _MIB} MiB"
    elif limit % _KIB == 0:
        size = f"{limit // _KIB} KiB"
    else:
        size = f"{limit:,} bytes"
    return RefusedError(
        Reason.BODY_TOO_LARGE, f"The body is larger than the limit of {size}, uncompressed."
    )
