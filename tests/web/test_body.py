import gzip
import io
import random
import tracemalloc
import zlib

import pytest
from flask import Request
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.refusal import Reason, RefusedError
from collector.web.body import EmptyBodyError, read_body, read_json

BODY = b'{"a": 1}'
GZIP = gzip.compress(BODY, mtime=0)
PACKINGS = [
    (bytes, ""),
    (gzip.compress, "gzip"),
    (gzip.compress, ""),
    (zlib.compress, "deflate"),
    (lambda data: zlib.compress(data, wbits=-15), "Deflate"),
    (lambda data: gzip.compress(data[:3]) + gzip.compress(data[3:]), "x-gzip"),
]


def post(data, encoding="", *, chunked=False, **environ):
    """A request as granian presents it."""
    given = {"wsgi.input": io.BytesIO(data), "wsgi.input_terminated": True}
    given["HTTP_CONTENT_ENCODING"] = encoding
    given |= (
        {"HTTP_TRANSFER_ENCODING": "chunked"} if chunked else {"CONTENT_LENGTH": f"{len(data)}"}
    )
    return Request(given | environ)


def refusal(request, limit=4096):
    with pytest.raises(RefusedError) as caught:
        read_body(request, limit)
    return caught.value


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("pack", "encoding"), PACKINGS)
def test_the_limit_is_exact_and_counts_uncompressed_bytes(pack, encoding, chunked):
    data = random.Random(1).randbytes(100_000)
    assert read_body(post(pack(data), encoding, chunked=chunked), 100_000) == data
    error = refusal(post(pack(data), encoding, chunked=chunked), 99_999)
    assert error.reason is Reason.BODY_TOO_LARGE
    assert "99,999 bytes" in error.message


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_huge_body_is_refused_in_little_memory(pack):
    request = post(pack(bytes(20_000_000)), chunked=True)
    tracemalloc.start()
    try:
        assert "1 MiB" in refusal(request, 1024**2).message
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("environ", "read"),
    [
        ({}, 500_000),
        ({"chunked": True}, 500_000),
        ({"HTTP_EXPECT": "100-continue"}, 0),
        ({"CONTENT_LENGTH": str(10**10)}, 0),
    ],
)
def test_a_sender_of_too_much_may_finish_within_reason(environ, read):
    request = post(bytes(500_000), **environ)
    assert refusal(request).reason is Reason.BODY_TOO_LARGE
    assert request.environ["wsgi.input"].tell() == read


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (GZIP[:-4], "gzip", "ends too early"),
        (GZIP[:-8] + bytes(8), "gzip", "damaged"),
        (GZIP + b"tail", "gzip", "damaged"),
        pytest.param(GZIP * 101, "gzip", "100 parts", id="parts"),
        (b"nonsense", "gzip", "not gzip"),
        (b"\xff\xff", "deflate", "damaged"),
        (b"\x0b\x03\x80", "br", "not supported"),
    ],
)
def test_bad_compression_is_named(data, encoding, cause):
    error = refusal(post(data, encoding))
    assert error.reason is Reason.UNREADABLE_BODY
    assert cause in error.message


@pytest.mark.parametrize("encoding", ["gzip", "deflate", "br", "identity", "utf-8"])
def test_plain_json_under_a_stale_header_is_read(encoding):
    assert read_body(post(BODY, encoding), 1024) == BODY


@pytest.mark.parametrize("terminated", [True, False])
def test_a_broken_upload_is_not_taken_for_a_whole_one(terminated):
    request = post(BODY, CONTENT_LENGTH="100")
    if not terminated:
        del request.environ["wsgi.input_terminated"]
    assert "ended before" in refusal(request).message


@pytest.mark.parametrize(
    ("content_type", "codec"),
    [
        ("", "utf-8"),
        ("text/plain;charset=UTF-8", "utf-8"),
        ("application/x-www-form-urlencoded", "utf-8"),
        ('application/json; Charset="windows-1251"', "cp1251"),
    ],
)
def test_any_content_type_is_read_as_json(content_type, codec):
    request = post('{"a": "да+%20"}'.encode(codec), CONTENT_TYPE=content_type)
    assert read_json(request, 1024) == {"a": "да+%20"}


@pytest.mark.parametrize("data", [b"", b" \r\n", gzip.compress(b"", mtime=0)])
def test_an_empty_body_has_its_own_error(data):
    with pytest.raises(EmptyBodyError):
        read_json(post(data), 1024)


def test_the_depth_limit_is_the_callers():
    with pytest.raises(RefusedError, match="2 levels"):
        read_json(post(b"[[[]]]"), 1024, max_depth=2)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, len(GZIP)), st.binary(max_size=8), st.sampled_from(["", "gzip", "deflate"]))
def test_damaged_gzip_never_gives_other_content(place, noise, encoding):
    try:
        value = read_json(post(GZIP[:place] + noise + GZIP[place:], encoding), 1024)
    except RefusedError:
        return
    assert value == {"a": 1}
