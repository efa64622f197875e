"""The identify event that a browser sends before a form is checked against the form."""

import pytest

from tests.support.client import event

ANA, FRIEND = "ana@example.com", "friend@example.com"
AT = 1_790_000_000_000


@pytest.fixture
def site(on_sqlite):
    return on_sqlite.new_project()


def submit(site, guess, fields, form_id=None, *, after_ms=1, **claim):
    """As Outlit's SDK does, which also makes its guess the user of the batch."""
    site.browser(
        "v",
        event("pageview", timestamp=AT - 5000),
        event("identify", email=guess, timestamp=AT, **claim),
        event("form", formId=form_id, formFields=fields, timestamp=AT + after_ms),
        userIdentity={"email": guess},
    )
    [person] = site.people()
    assert person["event_count"] == 3
    return person


@pytest.mark.parametrize(
    ("form_id", "fields", "expected"),
    [
        ("gift", {"recipient_email": FRIEND, "email": ANA}, ANA),
        (None, {"email": FRIEND, "your_email": ANA}, ANA),
        (None, {"E-Mail des Empfängers": FRIEND, "email": ANA}, ANA),
        ("referral", {"email_amigo": FRIEND, "email": ANA}, ANA),
        (None, {"yourFriendsEmail": FRIEND}, None),
        (None, {"send_to": FRIEND, "pw": "P@plum.seven"}, None),
        ("invite-form", {"email": FRIEND}, None),
        ("request-invite", {"email": ANA}, ANA),
        (None, {"preferred_email": ANA}, ANA),
        (None, {"reply_to": ANA}, ANA),
        ({}, {"email": ANA, "seats": 3, "topics": ["a"]}, ANA),
    ],
)
def test_only_the_senders_address_identifies(site, form_id, fields, expected):
    guess = next(iter(fields.values()))
    assert submit(site, guess, fields, form_id)["email"] == expected
    [claim] = site.events(type="identify")
    assert bool(claim["notes"]) == (guess != expected)


def test_the_name_is_the_senders_too(site):
    fields = {"friend_first_name": "Bo", "friend_email": FRIEND, "fname": "Ana", "email": ANA}
    person = submit(site, FRIEND, fields, traits={"name": "Bo"})
    assert person["traits"] == {"firstName": "Ana"}


@pytest.mark.parametrize("stated", [{"userId": "u1"}, {"after_ms": 5000}], ids=["id", "earlier"])
def test_what_the_site_itself_stated_stands(site, stated):
    assert submit(site, FRIEND, {"recipient": FRIEND}, **stated)["email"] == FRIEND
