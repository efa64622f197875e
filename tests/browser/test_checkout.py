"""From an advert, through a stand-in for Stripe's checkout, to that campaign's revenue."""

import time
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from tests.support.reports import report
from tests.support.sources import START, Sender, checkout, invoice, subscription
from tests.support.website import LoopbackServer


class Checkout(LoopbackServer):
    """Takes an address, sends its webhooks in a bad order and twice, and leads back to the site."""

    def __init__(self, stripe, success_url):
        self.stripe, self.success_url = stripe, success_url
        super().__init__()

    def answer(self, request, body):
        if request.command == "GET":
            form = b'<form method="post"><input name="email"><button>Pay</button></form>'
            return 200, {"Content-Type": "text/html"}, form
        given = dict(parse_qsl(urlsplit(request.path).query) + parse_qsl(body.decode()))
        second = int(time.time()) - START
        told = [
            invoice(second=second, customer_email=given["email"]),
            subscription("active", second, before="incomplete"),
            checkout(second=second, invoice="in_1", payment_link="plink_1", **given),
            invoice("payment_succeeded", second, customer_email=given["email"]),
            subscription("incomplete", second),
        ]
        self.stripe.send(*told, *told)
        return 303, {"Location": self.success_url}, b""


def test_an_advert_leads_to_one_paid_account_with_its_revenue(visit):
    page, project, site = visit.page, visit.project, visit.site
    landing = f"{site.url}/pricing?utm_source=google&utm_medium=cpc&utm_campaign=spring"
    site.pages["/search"] = f'<a href="{landing}">Advert</a>'
    site.html = '<a href="https://buy.stripe.com/plan">Buy</a>' + visit.tag()

    with Checkout(Sender(project), f"{site.url}/thanks") as stripe:

        def to_stand_in(route):
            location = f"{stripe.url}/?{urlsplit(route.request.url).query}"
            route.fulfill(status=302, headers={"Location": location})

        page.route("https://buy.stripe.com/**", to_stand_in)
        visit.go("/search", host="ads.example.net")
        page.click("text=Advert")
        page.wait_for_load_state()
        page.click("text=Buy")
        page.fill("[name=email]", "ana@example.com")
        page.click("text=Pay")
        page.wait_for_url("**/thanks")
    visit.until(lambda: visit.views() == ["/pricing", "/thanks"])

    assert project.person()["email"] == "ana@example.com"
    today = datetime.now(UTC).date()
    days = today - timedelta(1), today + timedelta(1)
    (row,) = report(project, "attribution", *days, by="campaign")
    assert (row["value"], row["people"], row["paid"]) == ("spring", 1, 1)
    assert row["revenue"] == {"USD": 49.5}
