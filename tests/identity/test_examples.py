"""The worked examples of the rules, each in every order of arrival."""

from collections import defaultdict
from itertools import permutations

import pytest

from tests.support.client import event

AT = 1_790_000_000_000
ANA, BO = "ana@example.com", "bo@example.com"


def view(visitor):
    return {"visitorId": visitor}, event(), False


def identify(visitor, **who):
    return {"visitorId": visitor}, event("identify", **who), False


def backend(verified=True, **who):
    return {"source": "server"}, event("custom", eventName="did", **who), verified


# The steps in order of time, then each person as shown with the steps that are theirs.
EXAMPLES = {
    "history follows an identify": (
        [view("V"), view("V"), view("V"), identify("V", email=ANA)],
        {(ANA, None, (0, 1, 2, 3))},
    ),
    "two browsers": (
        [view("V"), identify("V", email=ANA), view("W"), identify("W", email=" ANA@Example.com ")],
        {(ANA, None, (0, 1, 2, 3))},
    ),
    "a backend ties an e-mail to a user id": (
        [identify("V", email=ANA), backend(email=ANA, userId="u1"), backend(userId="u1")],
        {(ANA, "u1", (0, 1, 2))},
    ),
    "an e-mail alone and a user id alone": (
        [identify("V", email=ANA), identify("V", userId="u1")],
        {(ANA, "u1", (0, 1))},
    ),
    "an e-mail alone and a verified user id alone": (
        [identify("V", email=ANA), backend(userId="u1", fingerprint="V"), view("V")],
        {(ANA, "u1", (0, 1, 2))},
    ),
    "two users in one browser": (
        [view("V"), identify("V", userId="u1"), view("V"), identify("V", userId="u2"), view("V")],
        {(None, "u1", (0, 1, 2)), (None, "u2", (3, 4))},
    ),
    "a user returns to the browser": (
        [*(identify("V", userId=user) for user in ("u1", "u2", "u1")), view("V")],
        {(None, "u1", (0, 2, 3)), (None, "u2", (1,))},
    ),
    "two e-mails in one browser": (
        [view("V"), identify("V", email=ANA), view("V"), identify("V", email=BO), view("V")],
        {(ANA, None, (0, 1, 2)), (BO, None, (3, 4))},
    ),
    "joins are taken in order of time": (
        [identify("V", email=ANA), identify("V", userId="u1"), identify("V", email=BO)],
        {(ANA, "u1", (0, 1)), (BO, None, (2,))},
    ),
    "a new address": (
        [backend(userId="u1", email="old@example.com"), backend(userId="u1", email=ANA)],
        {(ANA, "u1", (0, 1))},
    ),
    "a verified address is shown before a later one": (
        [backend(userId="u1", email=BO), backend(False, userId="u1", email=ANA)],
        {(BO, "u1", (0, 1))},
    ),
    "an address passes on": (
        [backend(userId="u1", email=ANA), backend(userId="u2", email=ANA), backend(email=ANA)],
        {(ANA, "u1", (0,)), (ANA, "u2", (1, 2))},
    ),
    "a browser cannot take a verified address": (
        [
            backend(userId="u1", email=ANA),
            identify("V", userId="u2", email=ANA),
            backend(email=ANA),
        ],
        {(ANA, "u1", (0, 2)), (None, "u2", (1,))},
    ),
    "placeholders link nobody": (
        [identify("V", userId="undefined"), identify("W", userId="undefined")],
        {(None, None, (0,)), (None, None, (1,))},
    ),
    "two browsers with one fingerprint": (
        [identify("V", userId="null", fingerprint="f"), identify("W", email="", fingerprint="f")],
        {(None, None, (0, 1))},
    ),
    "an account joins nobody": (
        [backend(userId="u1", customerId="c1"), backend(userId="u2", customerId="c1")],
        {(None, "u1", (0,)), (None, "u2", (1,))},
    ),
    "a number is its digits": (
        [backend(userId=42), backend(userId="42"), backend(userId="u"), backend(userId="U")],
        {(None, "42", (0, 1)), (None, "u", (2,)), (None, "U", (3,))},
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_in_every_order_of_arrival(on_sqlite, name):
    steps, expected = EXAMPLES[name]
    for order in permutations(range(len(steps))):
        project = on_sqlite.new_project()
        for place in order:
            batch, sent, verified = steps[place]
            sent = sent | {"timestamp": AT + place, "title": str(place)}
            reply = project.post(sent, headers=project.bearer if verified else {}, **batch)
            assert reply.status_code == 200

        own = defaultdict(tuple)
        for stored in project.events():
            own[stored["person_id"]] += (int(stored["title"]),)
        people = project.people()
        assert {(p["email"], p["user_id"], own[p["id"]]) for p in people} == expected, order
        assert [p["event_count"] for p in people] == [len(own[p["id"]]) for p in people]


@pytest.mark.parametrize("field", ["userId", "email", "customerId", "fingerprint", "visitorId"])
def test_no_placeholder_links_anybody(on_sqlite, field):
    project = on_sqlite.new_project(placeholder_ids=["Test-User"])
    values = [
        *("undefined", "null", "None", "NaN", "[object Object]", " ", "GUEST", "0", "{{user.id}}"),
        *("00000000-0000-0000-0000-000000000000", "test-user"),
    ]
    real = "userId" if field == "email" else "email"
    for number, value in enumerate(values * 2):
        named = {real: f"p{number}@example.com", field: value}
        project.browser(named.pop("visitorId", f"v{number}"), event("identify", **named))

    people = project.people()
    assert [len(person["identifiers"]) for person in people] == [1 + (field != "visitorId")] * 22
    assert project.all("accounts") == []
    (ignored,) = project.get(f"people/{people[-1]['id']}")["ignored_placeholders"]
    assert ignored["value"] in values or ignored["value"] == ""


def test_an_event_with_only_placeholders_is_refused(on_sqlite):
    project = on_sqlite.new_project()
    assert project.post(event(), visitorId="undefined").status_code == 207
    (kept,) = project.rejections()
    assert kept["reason"] == "no_identity"
    assert "undefined" in kept["message"]
