import json
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector import decoding
from collector.decoding import clean_text, depth_exceeds, dump_json, load_json, parse_json
from collector.refusal import Reason, RefusedError

seeded = settings(derandomize=True, deadline=None, max_examples=150)
texts = st.text('[]{}"\\u0 é😀') | st.text(st.characters(codec="utf-8", min_codepoint=1))
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**80), 2**80)
    | st.floats(allow_nan=False, allow_infinity=False)
    | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=12,
)
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


def refusal(data, *args, **kwargs):
    with pytest.raises(RefusedError) as caught:
        parse_json(data, *args, **kwargs)
    assert caught.value.reason is Reason.UNREADABLE_BODY
    return caught.value.message


def count(value):
    items = value.values() if isinstance(value, dict) else value
    return 1 + (sum(map(count, items)) if isinstance(value, dict | list) else 0)


def depth(value):
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (rb'{"name":"Ana\u0000Ruiz","k\u0000":1}', {"name": "Ana\ufffdRuiz", "k\ufffd": 1}),
        (b'["a\0b"]', ["a\ufffdb"]),
        (rb'["\\u0000"]', ["\\u0000"]),
        (rb'{"\udc00":["Sale \ud83c","\ud83c\udf89"]}', {"\ufffd": ["Sale \ufffd", "🎉"]}),
        (b'["\xed\xa0\xbc!","\xed\xa0\xbc\xed\xbe\x89"]', ["\ufffd!", "🎉"]),
        (b"[NaN,Infinity,-Infinity,1e999,2]", [None, None, None, None, 2]),
        (b"[18446744073709551617]", [2**64 + 1]),
        (b"[-9223372036854775809]", [-(2**63) - 1]),
        (b'{\r\n"a": 1\r\n}\r\n', {"a": 1}),
    ],
)
def test_awkward_values_are_made_storable(data, value):
    assert parse_json(data) == value


@pytest.mark.parametrize(
    ("text", "codec", "declared"),
    [
        ("café", "latin-1", "ISO-8859-1"),
        ("5 €", "cp1252", "iso-8859-1"),
        ("5 €", "cp1252", "windows-1252"),
        ("5 €", "iso8859-15", "ISO-8859-15"),
        ("Привет", "cp1251", "windows-1251"),
        ("表示", "shift_jis", "Shift_JIS"),
        ("表示", "iso2022_jp", "ISO-2022-JP"),
        ("中文", "gbk", "GBK"),
        ("café", "utf-8", "ISO-8859-1"),
        ("café", "utf-8", "utf-16"),
        ("café", "utf-8", "utf8mb4"),
        ("café", "utf-8", "unicode_escape"),
        ("café", "utf-16", "windows-1251"),
    ],
)
def test_declared_charset(text, codec, declared):
    assert parse_json(f'{{"a":"{text}"}}'.encode(codec), declared) == {"a": text}


@pytest.mark.parametrize(
    ("data", "charset", "cause"),
    [
        (b"", None, "empty"),
        (b'["plum\xe9"]', None, "not valid UTF-8"),
        (b'["plum\xe9"]', "made-up", "not valid UTF-8"),
        (b'["plum\x81"]', "shift_jis", "charset that its Content-Type declares"),
        ('["plum"]'.encode("utf-16")[:-1], None, "UTF-16"),
        (b'{"plum":\n}', None, "expecting value at line 2, column 1"),
        (b'["plum', None, "not valid JSON"),
        (b"plum=42", None, "not valid JSON"),
        pytest.param(b"9" * 4301, None, "1,000 digits", id="digits"),
        pytest.param(b"[" * 100_000, None, "32 levels", id="unclosed"),
        pytest.param(b"[[]," * 5000, None, "32 levels", id="unclosed with siblings"),
        pytest.param(b'{"plum":' * 2000 + b"1" + b"}" * 2000, None, "32 levels", id="deep"),
        (b"[" * 33 + b"]" * 33, None, "32 levels"),
    ],
)
def test_refusals_name_the_cause_and_quote_nothing(data, charset, cause):
    message = refusal(data, charset)
    assert cause in message
    assert "plum" not in message


@seeded
@given(values, st.sampled_from(UNICODE), st.booleans())
def test_every_unicode_encoding_gives_the_same_value(value, codec, escaped):
    assert parse_json(json.dumps([value], ensure_ascii=escaped).encode(codec)) == [value]


@seeded
@given(values, st.sampled_from(["utf-8", "utf-8-sig"]))
def test_depth_is_judged_exactly_whatever_strings_hold(value, codec):
    value = [value, {'"[': "]\\"}]
    data, levels = json.dumps(value).encode(codec), depth(value)
    assert parse_json(data, max_depth=levels) == value
    assert "levels deep" in refusal(data, max_depth=levels - 1)
    assert not depth_exceeds(value, levels)
    assert depth_exceeds(value, levels - 1)


@seeded
@given(values, st.sampled_from(UNICODE), st.integers(1, 9), st.sampled_from([None, 1]))
def test_values_are_counted_exactly_wherever_a_piece_ends(value, codec, step, indent):
    value = [value, {',"[': "],\\"}, [""], []]
    data = json.dumps(value, indent=indent).encode(codec)
    with patch.multiple(decoding, _STEP=step, MAX_VALUES=count(value)):
        assert parse_json(data) == value
        decoding.MAX_VALUES -= 1
        with pytest.raises(RefusedError, match=f"more than {count(value) - 1} values"):
            parse_json(data)


@seeded
@given(values, st.binary(max_size=4), st.integers(0, 40), st.sampled_from([None, "l1", "sjis"]))
def test_damaged_bodies_are_refused_or_storable(value, noise, place, charset):
    data = json.dumps(value).encode()
    try:
        parsed = parse_json(data[:place] + noise + data[place:], charset)
    except RefusedError:
        return
    assert load_json(dump_json(parsed)) == parsed


@seeded
@given(values)
def test_stored_json_comes_back_exactly(value):
    data = dump_json(value)
    assert repr(load_json(data)) == repr(load_json(data.decode())) == repr(value)


def test_dumped_json_is_strict_and_can_be_sorted():
    value = {"b": float("nan"), "a": (2**70, True, "\ud83c")}
    assert dump_json(value, sort_keys=True).decode() == f'{{"a":[{2**70},true,"\ufffd"],"b":null}}'


def test_clean_text_keeps_all_else():
    assert clean_text("\ufeffa\0é\ud83cb😀\udc00") == "\ufeffa\ufffdé\ufffdb😀\ufffd"


@pytest.mark.parametrize("text", ["x", " ", '\\"', "\\\\"])
@pytest.mark.parametrize("step", [3, 4, 7])
def test_a_string_is_measured_before_parsing(text, step):
    def body(size):
        return f'["a",{" " * 50}"{text * (size // len(text))}","{"b" * 20}"]'.encode()

    with patch.multiple(decoding, _STEP=step, MAX_STRING_BYTES=20):
        assert len(parse_json(body(20))) == 3
        with pytest.raises(RefusedError, match="20 bytes in one string"):
            parse_json(body(22))
