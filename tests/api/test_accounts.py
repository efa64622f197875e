from itertools import permutations

from tests.support.client import event

AT = 1_790_000_000_000


def test_keys_join_and_billing_goes_by_event_time(installation):
    history = [
        event("billing", status="trialing", domain="example.com", timestamp=AT),
        event(
            "billing", status="paid", stripeCustomerId="cus_1", customerId="c1", timestamp=AT + 1
        ),
        event("billing", status="paid", stripeCustomerId="cus_1", domain="example.com")
        | {"timestamp": AT + 2},
    ]
    for order in permutations(history):
        project = installation.new_project()
        for each in order:
            project.backend(each)

        (account,) = project.all("accounts")
        assert (account["id"], account["billing_status"]) == ("c1", "paid")
        assert [change["status"] for change in account["billing_history"]] == ["trialing", "paid"]
        assert project.get("accounts/cus_1") == account
        timeline = project.events(account="c1")
        assert [(e["account_id"], e["person_id"]) for e in timeline] == [("c1", None)] * 3


def test_members_and_traits(project):
    project.backend(
        event("identify", userId="u1", customerId="a/b", customerTraits={"plan": "new"}),
        event("identify", userId="u2", customerId="a/b", customerTraits={"plan": "old", "seats": 2})
        | {"timestamp": AT},
        event("custom", eventName="synced", customerId="a/b"),
        event("identify", email="ana@example.com", customerId="a/b"),
        event("identify", email="ana@example.com", userId="u1"),
    )
    account = project.get("accounts/a/b")
    assert (account["people_count"], account["traits"]) == (2, {"plan": "new", "seats": 2})
    assert {person["user_id"] for person in project.people(account="a/b")} == {"u1", "u2"}
    assert len(project.events(account="a/b", person=project.person(user_id="u1")["id"])) == 2
    assert project.api("GET", "accounts/none").status_code == 404


def test_a_company_domain_stands_in_for_an_account(project):
    project.backend(
        event(email="a@example.com", timestamp=AT + 2),
        event(email="example@gmail.com", timestamp=AT + 1),
        event(email="c@example.com", customerId="c1", timestamp=AT),
    )
    assert [person["company_domain"] for person in project.people()] == ["example.com", None, None]


def test_a_browsers_billing_event_belongs_to_no_person(project):
    project.browser(
        "v", event("billing", status="paid", customerId="c"), userIdentity={"userId": "u"}
    )
    assert project.people() == []
    assert [stored["account_id"] for stored in project.events(visitor_id="v")] == ["c"]
