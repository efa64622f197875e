import re

from tests.support.admin import address, text_of
from tests.support.sources import SECRET, Sender, cal, checkout, subscription


def test_stripe_is_set_up_and_shows_its_last_delivery(admin, project):
    path, stripe = "/settings/sources", Sender(project)
    project.api("DELETE", f"sources/{stripe.id}")
    admin.post(address(project, path), type="stripe", name="<b>Shop</b>")
    page = admin.read(project, path)
    assert "Stripe: <b>Shop</b>" in page and "No secret" in page
    stripe.id = re.search(r"http://127.0.0.1:8000/hooks/(\w+)", page)[1]

    secret = address(project, f"{path}/{stripe.id}/secret")
    assert "That is an API key" in text_of(admin.post(secret, secret="sk_live_made_up"))
    admin.post(secret, secret="whsec_wrong")
    stripe.post(checkout())
    assert "not made with the source's secret" in admin.read(project, path)
    admin.post(secret, secret=SECRET)
    stripe.send(subscription("active"))
    page = admin.open(project, path)
    assert re.search("Stored Last delivery .* customer.subscription.updated", text_of(page))
    assert SECRET not in page.text
    events = admin.read(project, "/events")
    assert "A subscription of cus_1 became paid" in events and "signed webhook of Stripe" in events

    admin.post(address(project, f"{path}/{stripe.id}/delete"))
    assert project.all("sources") == []


def test_a_calendars_secret_is_shown_once(admin, project):
    page = text_of(admin.post(address(project, "/settings/sources"), type="cal"))
    sender = Sender(project, "cal")
    sender.id, sender.secret = re.search(r"src_\w+", page)[0], re.search("[0-9a-f]{48}", page)[0]
    assert sender.send(cal()) == ["stored"]
    assert sender.secret not in admin.read(project, "/settings/sources")
