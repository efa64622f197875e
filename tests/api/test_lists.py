"""Filters, paging and errors."""

import pytest

from collector.times import to_iso
from tests.support.client import event

AT = 1_790_000_000_000


def test_pages_miss_and_repeat_nothing(project):
    for number in range(12):
        visitor, at = f"v{number % 3}", AT + number // 4
        project.browser(
            visitor, event(title=str(number), timestamp=at, customerId=f"c{number % 5}")
        )
        project.post(None, visitorId=visitor)
    for visitor in "v0", "v1":
        project.browser(visitor, event("identify", userId="u", timestamp=AT + 9))
    person = project.person(user_id="u")["id"]

    def titles(**filters):
        return [int(e["title"]) for e in project.events(type="pageview", limit=2, **filters)]

    assert titles() == list(range(12))
    assert titles(person=person) == [0, 1, 3, 4, 6, 7, 9, 10]
    assert titles(visitor_id="v2") == [2, 5, 8, 11]
    assert titles(account="c0") == [0, 5, 10]
    assert titles(**{"from": to_iso(AT + 1), "to": to_iso(AT + 2)}) == [4, 5, 6, 7]
    assert titles(person="nobody") == titles(name="nothing") == []
    for what, count in ("people", 2), ("accounts", 5), ("rejections", 12):
        assert len({item["id"] for item in project.all(what, limit=1)}) == count


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("events?limit=1001", "limit"),
        ("events?limit=²", "limit"),
        ("events?from=yesterday", "from"),
        ("events?to=0001-01-01T00:00:00%2B01:00", "to"),
        ("events?type=click", "type"),
        ("events?cursor=é", "cursor"),
        ("people?cursor=WzEsMl0", "cursor"),
        ("people?stage=happy", "stage"),
        ("export?format=xml", "format"),
    ],
)
def test_a_bad_query_names_its_cause(on_sqlite, query, cause):
    reply = on_sqlite.new_project().api("GET", query)
    assert (reply.status_code, reply.json()["error"]["code"]) == (400, "invalid_request")
    assert cause in reply.json()["error"]["message"]


def test_nul_in_a_query_or_path_finds_nothing(project):
    assert project.events(name="\0") == project.people(q="\0") == []
    assert project.api("GET", "people/%00").json()["error"]["code"] == "not_found"
