"""An operator's way through the pages for flows."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.support.flows import custom, log_of
from tests.support.processes import ADMIN_PASSWORD, eventually
from tests.support.receivers import PIXEL, Meta, Receiver

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def receiver():
    with closing(Receiver()) as listening:
        yield listening


@pytest.fixture
def meta():
    with closing(Meta()) as listening:
        yield listening


def test_flows_are_made_tested_mended_and_deleted(start_server, context, receiver, meta):
    server = start_server(private_destinations="allow", meta_url=f"{meta.url}/v26.0")
    project, page, errors = server.new_project(), context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: dialog.accept())

    def press(name, role="button"):
        page.get_by_role(role, name=name, exact=True).click()

    page.goto(f"{server.url}/admin/login")
    page.fill("[name=password]", ADMIN_PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("navigation", name="Main")).to_be_visible()
    page.goto(f"{server.url}/admin/projects/{project.id}/flows")
    expect(page.get_by_text("No flows yet")).to_be_visible()

    press("New flow", "link")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    page.get_by_label("URL", exact=True).fill(receiver.url)
    trigger = page.locator("#trigger")
    page.get_by_label("Starts when").select_option("identified")
    expect(trigger.get_by_label("Event name")).to_be_hidden()
    page.get_by_label("Starts when").select_option("")
    trigger.get_by_label("Event name").fill("buy")
    trigger.get_by_text("Narrow it down").click()
    trigger.get_by_label("Property 1").fill("total")
    trigger.get_by_label("Comparison 1").select_option("gte")
    trigger.get_by_label("Value 1").fill("many")
    press("Create flow")
    expect(page.get_by_role("alert")).to_contain_text("Must be a number")
    trigger.get_by_label("Value 1").fill("50")
    press("Create flow")
    secret = page.locator("#new-secret code").inner_text()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator("#definition")).to_contain_text("On buy where total is at least 50")

    receiver.answer = lambda _: (500, MARKUP.encode())
    press("Send a test")
    expect(page.locator("#deliveries pre")).to_have_text(MARKUP)
    assert secret not in page.content()
    Webhook(secret).verify(receiver.requests[0].body, receiver.requests[0].headers)

    receiver.answer = lambda _: (200, b"")
    press("Resend")
    project.browser("v1", *(custom("buy", properties={"total": total}) for total in (49, 50)))
    (flow,) = project.all("flows")
    eventually(lambda: len(log_of(project, flow, status="delivered")) == 2)
    press("Delivered", "link")
    expect(page.locator("#deliveries details")).to_have_count(2)

    press("Pause")
    expect(page.locator("#definition")).to_contain_text("Paused")
    press("Delete")
    expect(page.get_by_text("No flows yet")).to_be_visible()

    press("New flow", "link")
    press("Meta", "link")
    page.get_by_label("Name", exact=True).fill("Conversions")
    page.get_by_label("Pixel id").fill(PIXEL)
    page.get_by_label("Access token").fill("mistyped-token")
    press("Create flow")
    press("Send a test")
    expect(page.locator("#deliveries")).to_contain_text(re.compile("code 190.*redacted"))
    assert "mistyped" not in page.content() + server.output
    assert errors == []
