import copy
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.event import Event
from collector.ingest.scrub import scrub_copy, scrub_event

# The snippet's tests submit the same table in a browser. A `stored` of null means stripped,
# and `collectorOnly` that the snippet does not know the name.
CASES = json.loads(Path(__file__).with_name("cases.json").read_text(encoding="utf-8"))
CARD = "4242 4242 4242 4242"
JWT = "eyJhbGciOiJub25lIn0.eyJ1IjoxfQ.c2ln"


def scrubbed(extra=(), type="custom", **fields):
    event = Event(
        id="e1", api="outlit", source="client", type=type, occurred_at=0, received_at=0, **fields
    )
    scrub_event(event, frozenset(extra))
    return event


def form(fields, **options):
    event = scrubbed(type="form", properties={"formFields": fields}, **options)
    return event.properties["formFields"], event.notes


@pytest.mark.parametrize("verified", [False, True])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_form_field_table(case, verified):
    name = case["name"]
    fields, notes = form({name: case["value"]}, verified=verified)
    if case["stored"] is None:
        assert (fields, notes) == ({}, [f"stripped field: {name}"])
    else:
        assert fields == {name: case["stored"]}
        assert notes == ([] if case["stored"] == case["value"] else [f"redacted field: {name}"])


@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        ({"user": {"pin": 1234, "age": 7}}, {"user": {"age": 7}}),
        ({"number": 4242424242424242, "seats": 3}, {"seats": 3}),
        ({"list": ["a", CARD]}, {"list": ["a", "[redacted]"]}),
        ([{"name": "password", "value": "plum-42"}], [{"name": "password"}]),
        ({"next": "/reset?token=t0p"}, {"next": "/reset?token=[redacted]"}),
        ({"state": '{"a":1,"pw":"plum-42"}'}, {"state": '{"a":1,"pw":[redacted]'}),
    ],
)
def test_form_values_of_any_shape(sent, stored):
    assert form(sent)[0] == stored


def test_project_fields_match_by_words_in_forms_urls_and_properties():
    extra = ["Date of birth", "diagnosis", "病名", "--"]
    sent = {"user[dateOfBirth]": "a", "dateofbirth": "b", "病名": "c", "birth": "d", "": "e"}
    assert form(sent, extra=extra)[0] == {"birth": "d", "": "e"}
    event = scrubbed(extra, url="/?diagnosis=flu", properties={"Diagnosis": "flu"})
    assert (event.url, event.properties) == ("/?diagnosis=[redacted]", {})


def test_properties_lose_unmistakable_names_in_other_languages():
    ordinary = {"密码强度": 3, "senha_forca": 2, "clave": "a", "parola_chiave": "b"}
    secret = dict.fromkeys(["新密码", "nova_senha", "пароль", "Kennwort2", "hasło"], "plum-42")
    assert scrubbed(properties=ordinary | secret).properties == ordinary


def test_notes_quote_no_secret_and_are_bounded():
    fields, notes = form({"password=plum-42": "", CARD: "on"})
    assert fields == {"[redacted]": "on"}
    assert notes == ["stripped field: [redacted]"]
    assert len(form({f"pin{n}": "1" for n in range(500)})[1]) == 20


@pytest.mark.parametrize("place", ["properties", "traits", "account_traits", "context"])
def test_public_key_data_loses_the_unmistakable_and_secret_key_data_nothing(place):
    ordinary = {
        "has_password": True,
        "password_strength": "good",
        "token": "ETH",
        "pin": "map",
        "order": "4242424242424242",
        "contact": "ana@example.com",
        "subject": "server://ana@example.com",
    }
    sent = {
        **ordinary,
        "deep": [{"newPassword": "a", "cvv": 123, "ssn": "b", "accessToken": "c"}],
        "link": "see https://example.com/?token=t0p now",
        "blob": JWT,
    }
    assert getattr(scrubbed(**{place: sent}), place) == {
        **ordinary,
        "deep": [{}],
        "link": "see https://example.com/?token=[redacted] now",
        "blob": "[redacted]",
    }
    assert getattr(scrubbed(verified=True, **{place: copy.deepcopy(sent)}), place) == sent


@pytest.mark.parametrize("verified", [False, True])
def test_every_place_of_a_url_is_redacted(verified):
    event = scrubbed(
        verified=verified,
        url=f"https://example.com/reset/{JWT}?token=t0p&utm_source=mail#access_token=t1p",
        path=f"/reset/{JWT}",
        referrer="https://example.com/?password=t2p",
        title="example.com/reset?token=t0p",
        utm={"source": "mail", "content": "eve@example.com"},
    )
    assert event.url == (
        "https://example.com/reset/[redacted]"
        "?token=[redacted]&utm_source=mail#access_token=[redacted]"
    )
    assert event.path == "/reset/[redacted]"
    assert event.referrer == "https://example.com/?password=[redacted]"
    assert event.title == "example.com/reset?token=[redacted]"
    assert event.utm == {"source": "mail", "content": "[redacted]"}
    places = ["url", "path", "referrer", "title", "utm.content"]
    assert event.notes == [f"redacted {place}" for place in places]


def test_long_texts_are_cut_and_noted():
    event = scrubbed(url="/?q=" + "x" * 9000, title="t" * 513, utm={"campaign": "é" * 5000})
    assert (len(event.url), len(event.title), event.utm) == (2048, 512, {"campaign": "é" * 256})
    assert event.notes == [
        "cut url to 2048 characters",
        "cut title to 512 characters",
        "cut utm.campaign to 256 characters",
    ]
    assert form({"story": "é" * 10**6}) == (
        {"story": "é" * 4096},
        ["cut field to 4096 characters: story"],
    )


def test_no_cut_leaves_half_a_secret():
    for padding in range(4075, 4097):
        assert "42" not in form({"story": "x" * padding + " " + CARD})[0]["story"]
    # The token shrinks to a mask, which draws the end of the part that is read into view.
    for padding in range(8470, 8515):
        assert "42" not in str(form({"story": f"eyJ{'x' * padding} {CARD} and more"})[0])


@pytest.mark.parametrize("unit", ["a", "a@", "a.", "eyJ", "-eyJ", "1111 ", "a=", "%25", "/", '"a'])
def test_repetitive_text_is_read_in_linear_time(unit):
    """A quadratic pattern would take minutes."""
    text = "https://example.com/?q=" + unit * (200_000 // len(unit))
    stored = scrubbed(properties={"text": text}).properties["text"]
    assert stored.startswith("https://example.com/?q=")


@pytest.mark.parametrize("joiner", ["&", " /?"])
def test_urls_past_an_events_allowance_are_masked_unread(joiner):
    text = "/?" + joiner.join(f"a{n}=1{joiner}token=plum-42" for n in range(20_000))
    event = scrubbed(properties={"text": text, "later": "see /?code=plum-42 now", "plain": "a b"})
    assert "plum" not in repr(event)
    assert event.properties["text"].startswith("/?a0=")
    assert "a19999" not in event.properties["text"]
    assert (event.properties["later"], event.properties["plain"]) == ("see [redacted] now", "a b")
    assert "masked URLs past the limit: text" in event.notes


def test_the_allowance_holds_for_forms_and_leaves_a_large_catalogue_whole():
    fields, _ = form({f"f{n}": "/?" + "a=1&" * 500 for n in range(100)})
    assert 10 < len(fields) < 50
    images = [f"https://cdn.example.com/blue-shirt-{n}.jpg?v=1&width=300" for n in range(2000)]
    assert scrubbed(properties={"images": images}).properties == {"images": images}


FRAGMENTS = [CARD, JWT, "eve@example.com", "token", "https://", "%40", "%25", *"/?&#=;@:\"' 1a"]
texts = st.lists(st.sampled_from(FRAGMENTS) | st.text(max_size=4), max_size=10).map("".join)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=6,
)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@seeded
@given(texts, values)
def test_scrubbing_twice_changes_nothing(text, value):
    once = scrubbed(type="form", url=text, properties={"formFields": {"a": value}})
    twice = scrubbed(type="form", url=once.url, properties=once.properties)
    assert (twice.url, twice.properties) == (once.url, once.properties)


@seeded
@given(values, texts, st.lists(st.booleans(), max_size=5))
def test_planted_secrets_are_gone_at_any_depth(noise, text, nesting):
    planted = {"password": "plum-42", "link": f"{text} https://example.com/?token=plum-42"}
    for in_list in nesting:
        planted = [noise, planted] if in_list else {"noise": noise, "inner": planted}
    event = scrubbed(type="form", properties={"formFields": planted}, traits={"a": planted})
    assert "plum-42" not in repr(event)
    assert "plum-42" not in repr(scrub_copy(planted, frozenset()))
    assert "plum-42" not in scrub_copy(json.dumps(planted)[:-1], frozenset())
