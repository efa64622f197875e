import pytest

from collector.ingest.scrub import scrub_copy

MASK = "[redacted]"


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (None, None),
        ([1, True, 2.5, 4242424242424242], [1, True, 2.5, MASK]),
        ({"type": ["form"], "x": {"pin": [1]}}, {"type": ["form"], "x": {"pin": MASK}}),
        ({"email": "P@ssw0rd.x1", "__email": 7}, {"email": MASK, "__email": MASK}),
        ({"email": "ana@example.com"}, {"email": "ana@example.com"}),
        ({"utm": {"term": "eve@example.com"}}, {"utm": {"term": MASK}}),
        ({"formFields": "a=1&pw=plum-42"}, {"formFields": f"a=1&pw={MASK}"}),
        ([["pw", "plum-42"]], [["pw", MASK]]),
        ({"name": "otp", "value": "1"}, {"name": "otp", "value": MASK}),
        ({"diagnosis": "flu"}, {"diagnosis": MASK}),
        ('{"events": [oops', '{"events": [oops'),
    ],
)
def test_copy_keeps_the_shape_without_the_secrets(payload, expected):
    assert scrub_copy(payload, frozenset({"diagnosis"})) == expected


@pytest.mark.parametrize(
    "text",
    [
        '{"a":1,"password":"plum-42',
        "{'pw': {'new': 'plum-42'}}",
        '{"email":"plum-42",}',
        '"{\\"password\\":\\"plum-42\\"}',
        "a=1&user%5Bpassword%5D=plum-42",
        "<password>plum-42</password>",
        'Content-Disposition: form-data; name="pin"\r\n\r\nplum-42',
        '{"url":"https://example.com/?code=plum-42",',
        b"\xff password plum-42",
    ],
)
def test_unparsed_text_loses_its_secret(text):
    copy = scrub_copy(text, frozenset())
    assert "plum" not in copy
    assert MASK in copy


def test_nesting_deeper_than_the_stack_is_cut_off():
    payload = []
    for _ in range(5000):
        payload = [payload]
    assert MASK in str(scrub_copy(payload, frozenset()))


@pytest.mark.parametrize("item", ["/?a=1&token=plum-42", 7, [], {"a": None}])
def test_only_the_start_of_a_huge_body_is_read(item):
    for huge in [item] * 200_000, {f"k{n}": item for n in range(200_000)}:
        copy = scrub_copy({"events": huge, "password": "plum-42"}, frozenset())
        assert 500 < len(copy["events"]) < 20_000
        assert "plum" not in str(copy)
        assert "…" in copy
