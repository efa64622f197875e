"""Reads a request's body within a limit, whatever its content type and compression."""

import zlib
from collections.abc import Callable
from contextlib import suppress

from flask import Request
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge

from collector.decoding import MAX_DEPTH, parse_json, unreadable
from collector.errors import StoreUnavailableError
from collector.refusal import Reason, RefusedError

_KIB = 1024
_MIB = 1024 * _KIB
_CHUNK = 64 * _KIB
_MAX_DISCARDED = 32 * _MIB
_GZIP_MAGIC = b"\x1f\x8b"
_MAX_GZIP_MEMBERS = 100

# Told how many bytes of the body are in memory. Raises StoreUnavailableError to stop the reading.
Meter = Callable[[int], None]


class EmptyBodyError(RefusedError):
    def __init__(self) -> None:
        super().__init__(Reason.UNREADABLE_BODY, "The body is empty.")


def _unmetered(_size: int) -> None:
    pass


def read_body(request: Request, limit: int, hold: Meter = _unmetered) -> bytes:
    """The body with gzip or deflate undone, at most `limit` bytes. It can be read only once."""
    data = _decompress(_receive(request, limit, hold), request.environ, limit, hold)
    if len(data) > limit:
        raise too_large(limit)
    return data


def read_json(request: Request, limit: int, max_depth: int = MAX_DEPTH) -> object:
    return parse_body(request, read_body(request, limit), max_depth)


def parse_body(request: Request, data: bytes, max_depth: int) -> object:
    if not data or data.isspace():
        raise EmptyBodyError
    has_parameters = ";" in request.environ.get("CONTENT_TYPE", "")
    charset = request.mimetype_params.get("charset") if has_parameters else None
    return parse_json(data, charset, max_depth)


def _receive(request: Request, limit: int, hold: Meter) -> bytes:
    # Data that does not compress grows a little in gzip.
    most = limit + limit // 1000 + _KIB
    announced = request.content_length or 0
    if announced > most:
        if announced <= most + _MAX_DISCARDED and "HTTP_EXPECT" not in request.environ:
            _discard(request, announced)
        raise too_large(limit)
    chunks = []
    size = 0
    try:
        stream = request.stream
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size > most:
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
    with suppress(ClientDisconnected, RequestEntityTooLarge, OSError):
        while size > 0 and (chunk := request.stream.read(_CHUNK)):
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
    plain = bytearray()
    for _ in range(_MAX_GZIP_MEMBERS):
        inflater = zlib.decompressobj(window)
        try:
            while len(plain) <= limit and not inflater.eof:
                if not (piece := inflater.decompress(data, _CHUNK)):
                    break
                plain += piece
                hold(len(plain))
                data = inflater.unconsumed_tail
        except zlib.error:
            raise unreadable(f"The body's {name} data is damaged.") from None
        if len(plain) > limit:
            return bytes(plain)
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
