from collections import Counter
from itertools import permutations

import pytest

from tests.support.client import event
from tests.support.dialects import at_once
from tests.support.sources import (
    START,
    Sender,
    checkout,
    invoice,
    refunded,
    stripe_event,
    subscription,
)

EARLIER = (START - 60) * 1000


def revenue(project, **filters):
    sums = Counter()
    for properties in (each["properties"] for each in project.events(**filters)):
        if "revenue" in properties:
            sums[properties["currency"]] += properties["revenue"]
    return {currency: round(amount, 3) for currency, amount in sums.items()}


def in_every_order(installation, bodies):
    for order in permutations(bodies):
        project = installation.new_project()
        Sender(project).send(*order, order[0])
        yield project


@pytest.mark.parametrize(
    ("bodies", "history"),
    [
        (
            [subscription("trialing"), subscription("active", 1), subscription("canceled", 2)],
            ["trialing", "paid", "churned"],
        ),
        ([subscription("incomplete"), subscription("active", before="incomplete")], ["paid"]),
        ([subscription("active"), subscription("canceled")], ["paid", "churned"]),
        ([subscription("unpaid"), subscription("active", before="unpaid")], ["churned", "paid"]),
        ([subscription("active"), subscription("past_due", 1), subscription("new", 2)], ["paid"]),
        (
            [
                subscription("active"),
                subscription("active", 1, id="sub_2"),
                subscription("canceled", 2),
            ],
            ["paid"],
        ),
        (
            [
                subscription("active"),
                subscription("trialing", 1, id="sub_2"),
                subscription("canceled", 2),
            ],
            ["paid", "trialing"],
        ),
    ],
    ids=["a life", "first payment", "a tie", "a step back", "no reading", "upgrade", "add-on"],
)
def test_subscriptions_set_the_status_in_any_order(installation, bodies, history):
    for project in in_every_order(installation, bodies):
        account = project.get("accounts/cus_1")
        assert [step["status"] for step in account["billing_history"]] == history
        assert account["billing_status"] == history[-1]
        assert project.all("accounts", billing_status=history[-1]) == [account]


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        ([checkout(invoice="in_1"), invoice(), invoice("payment_succeeded")], 49.5),
        ([checkout(mode="payment", invoice="in_1"), invoice()], 49.5),
        ([checkout(mode="payment", invoice_creation={"enabled": True}), invoice()], 49.5),
        (
            [
                checkout(mode="payment", payment_status="unpaid", customer=None),
                checkout("async_payment_succeeded", 9, mode="payment", customer=None),
            ],
            49.5,
        ),
        ([invoice(), invoice(id="in_2"), invoice("payment_failed", id="in_3")], 99),
        ([invoice(), refunded(1010, 1), refunded(2530, 2)], 24.2),
        ([refunded(100), refunded(100, id="ch_12"), refunded(900, id="ch_2", captured=False)], -2),
    ],
    ids=["subscription", "invoiced", "invoiced later", "delayed", "renewal", "refunds", "charges"],
)
def test_money_counts_once_in_any_order(on_sqlite, bodies, expected):
    for project in in_every_order(on_sqlite, bodies):
        assert revenue(project) == {"USD": expected}


def test_what_was_not_paid_is_no_revenue(one_project):
    unpaid = checkout(mode="payment", payment_status="unpaid")
    Sender(one_project).send(unpaid, invoice(amount_paid=0), checkout(id="cs_2", mode="setup"))
    assert revenue(one_project) == {}


def test_refunds_that_reach_two_workers_at_once_subtract_once(workers, project):
    def send(client, number):
        Sender(client).send(refunded(100 * (number + 1)))

    at_once(workers, project, send, 8)
    assert revenue(project, account="cus_1") == {"USD": -8}


def test_a_refund_that_fails_is_added_back_and_can_be_made_again(project):
    stripe = Sender(project)
    failed = stripe_event("refund.failed", 2, id="re_1", charge="ch_1", amount=1000, currency="usd")
    stripe.send(invoice(), refunded(1000, 1), failed, failed)
    assert revenue(project, account="cus_1") == {"USD": 49.5}
    stripe.send(refunded(1000, 3))
    assert revenue(project, account="cus_1") == {"USD": 39.5}


def test_amounts_are_in_each_currencys_main_unit(one_project):
    codes = "eur", "jpy", "kwd", "isk", "ugx"
    Sender(one_project).send(*(invoice(id=code, currency=code, amount_paid=1500) for code in codes))
    assert revenue(one_project) == {"EUR": 15, "JPY": 1500, "KWD": 1.5, "ISK": 15, "UGX": 15}


def test_an_invoice_of_an_older_version_reads_the_same(one_project):
    old = {"parent": None, "subscription": "sub_1"}
    old["subscription_details"] = {"metadata": {"customerId": "acme"}}
    Sender(one_project).send(invoice(second=9, status_transitions={"paid_at": START}, **old))
    (paid,) = one_project.events(account="acme")
    assert paid["properties"] == {
        "revenue": 49.5,
        "currency": "USD",
        "invoice": "in_1",
        "subscription": "sub_1",
    }
    assert one_project.person()["event_count"] == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_checkout_joins_the_visitor_and_the_account(project, order):
    stripe = Sender(project)
    for step in [
        lambda: project.browser("v", event(timestamp=EARLIER)),
        lambda: stripe.send(checkout(client_reference_id="v")),
        lambda: stripe.send(subscription("active"), invoice()),
    ][::order]:
        step()
    ana = project.person()
    assert (ana["email"], ana["name"], ana["event_count"]) == ("ana@example.com", "Åna Ruiz", 2)
    (account,) = project.all("accounts")
    assert (account["billing_status"], ana["account_ids"]) == ("paid", ["cus_1"])


@pytest.mark.parametrize(("link", "people"), [(None, 1), ("plink_1", 2)])
def test_a_reference_names_a_user_unless_it_came_from_a_link(one_project, link, people):
    one_project.backend(event("identify", userId="u1", email="bo@example.com"))
    Sender(one_project).send(checkout(client_reference_id="u1", payment_link=link))
    assert len(one_project.people()) == people


def test_metadata_names_the_user_the_account_and_the_visitor(one_project):
    one_project.browser("v", event("identify", userId="u1", customerId="acme"))
    metadata = {"userId": "u1", "customerId": "acme", "visitorId": "w"}
    customer = stripe_event("customer.created", id="cus_1", email="a@b.example", metadata=metadata)
    Sender(one_project).send(subscription("active"), customer)
    assert [(a["id"], a["billing_status"]) for a in one_project.all("accounts")] == [
        ("acme", "paid")
    ]
    assert one_project.person(visitor_id="w")["user_id"] == "u1"


def test_only_a_backend_puts_a_stripe_customer_into_an_account(project):
    def statuses():
        return {each["id"]: each["billing_status"] for each in project.all("accounts")}

    both = {"status": "trialing", "customerId": "acme", "stripeCustomerId": "cus_1"}
    project.browser("v", event("billing", **both))
    Sender(project).send(checkout(client_reference_id="v"), subscription("active"))
    assert statuses() == {"acme": "trialing", "cus_1": "paid"}
    project.backend(event("billing", timestamp=EARLIER, **both))
    assert statuses() == {"acme": "paid"}
