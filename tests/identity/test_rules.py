"""The rules as a pure function."""

from itertools import product

import phonenumbers
import pytest
from hypothesis import given
from hypothesis import strategies as st

from collector.identity.accounts import AccountLink, group_accounts
from collector.identity.claims import Claim
from collector.identity.identifiers import kind_of, normal_email, normal_phone, strength
from tests.support.identity import resolve

KEYS = [f"{kind}:{n}" for kind in ("user_id", "email", "phone", "visitor", "alias") for n in "123"]


@st.composite
def claims(draw):
    pair = draw(st.lists(st.sampled_from(KEYS), min_size=2, max_size=2, unique=True))
    subject, identifier = sorted(pair, key=strength)
    return Claim(identifier, draw(st.integers(0, 9)), subject, draw(st.booleans()))


def outcome(stated):
    ownership, people = resolve(KEYS, [c for c in stated if kind_of(c.identifier) != "user_id"])
    return {(key, at): people[ownership.root_at(key, at)].roots for key in KEYS for at in range(10)}


@given(st.lists(claims(), max_size=20), st.randoms())
def test_order_and_repetition_change_nothing(stated, rng):
    assert outcome(rng.sample(stated * 2, 2 * len(stated))) == outcome(stated)


@given(st.lists(claims(), max_size=20))
def test_no_rule_joins_two_user_ids(stated):
    for roots in outcome(stated).values():
        assert sum(kind_of(root) == "user_id" for root in roots) <= 1


@pytest.mark.parametrize("times", [(1, 2), (2, 1)])
def test_two_visitors_with_one_alias_are_one_person(times):
    found = outcome(
        [Claim("alias:1", times[0], "visitor:1"), Claim("alias:1", times[1], "visitor:2")]
    )
    assert found["visitor:1", 0] == {"visitor:1", "visitor:2"}


def test_two_phones_tell_people_apart():
    found = outcome([Claim("visitor:1", 1, "phone:1"), Claim("visitor:1", 2, "phone:2")])
    assert (found["visitor:1", 1], found["visitor:1", 2]) == ({"phone:1"}, {"phone:2"})


def test_a_claim_belongs_to_whoever_owned_its_subject_then():
    address = [Claim("email:1", 1, "user_id:1"), Claim("email:1", 5, "user_id:2")]
    found = outcome([*address, Claim("visitor:1", 2, "email:1"), Claim("visitor:1", 8, "email:1")])
    assert (found["visitor:1", 7], found["visitor:1", 8]) == ({"user_id:1"}, {"user_id:2"})


@pytest.mark.parametrize(("subjects", "owner"), [(50, "user_id:0"), (51, "visitor:kiosk")])
def test_more_than_fifty_subjects_make_an_identifier_shared(subjects, owner):
    ownership, _ = resolve([], [Claim("visitor:kiosk", n, f"user_id:{n}") for n in range(subjects)])
    assert ownership.root_at("visitor:kiosk", 0) == owner


@pytest.mark.parametrize(
    ("sent", "normal"),
    [
        (" Ana.B+x@Example.COM\n", "ana.b+x@example.com"),
        ("ÉMILE@exämple.de", "émile@exämple.de"),
        ("straße@example.com", "straße@example.com"),
        ("\u212aai@example.com", "\u212aai@example.com"),
        *(
            (sent, "bo@bücher.example")
            for sent in (
                "bo@xn--bcher-kva.example",
                "BO@XN--BCHER-KVA.example.",
                "bo@bu\u0308cher\u3002example",
                "bo@\uff42ücher.example",
                "\ufeffbo@BÜCHER.example\u200b",
                "Bo <bo@bücher.example>",
                '"Bo, of bo@x.example" <mailto:bo@bücher.example>',
                '"bo"@bücher.example (Bo)',
                "MAILTO:bo@bücher.example",
            )
        ),
        ("e\u0301mile@example.com", "émile@example.com"),
        ("bo@straße.example", "bo@straße.example"),
        ("bo@xn--p1b6ci4b4b3a.xn--h2brj9c", "bo@उदाहरण.भारत"),
        ("bo@xn--ls8h.example", "bo@xn--ls8h.example"),
        ("bo@my_host.example", "bo@my_host.example"),
        ("ana@example.com <bo@example.com>", None),
        ("Ana <ana@example.com>, Bo <bo@example.com>", None),
        ("P@ssw0rd.x1", None),
        ("ana@localhost", None),
        ("a b@example.com", None),
    ],
)
def test_emails(sent, normal):
    assert normal_email(sent) == normal


@pytest.mark.parametrize(
    ("sent", "normal"),
    [
        ("+1 (555) 123-4567", "+15551234567"),
        ("0044 20 7946 0958", "+442079460958"),
        ("442079460958", "+442079460958"),
        ("(+44) (0)20 7946\u20130958", "+442079460958"),
        ("(646) 555-0142", None),
        # A Chinese mobile, or a number in Chicago.
        ("13125550142", None),
        ("020 7946 0958", None),
        ("+1", None),
        ("call me", None),
    ],
)
def test_phones(sent, normal):
    assert normal_phone(sent) == normal


def test_a_national_number_is_never_another_countrys():
    kinds = phonenumbers.PhoneNumberType.MOBILE, phonenumbers.PhoneNumberType.FIXED_LINE
    for region, kind in product(sorted(phonenumbers.SUPPORTED_REGIONS), kinds):
        if (number := phonenumbers.example_number_for_type(region, kind)) is None:
            continue
        meant = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
        written = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)
        for sent in written, phonenumbers.national_significant_number(number):
            assert normal_phone(sent) in (None, meant)
        assert normal_phone(written, region) == meant or len(written) < 5


def test_a_domain_never_joins_two_customers():
    links = [AccountLink(2, "customer:a", "domain:x"), AccountLink(1, "customer:b", "domain:x")]
    assert group_accounts(links) == {
        "customer:a": "customer:a",
        "customer:b": "customer:b",
        "domain:x": "customer:b",
    }
