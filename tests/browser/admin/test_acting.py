"""The questions that make knowing a visitor pay, each set up through the pages alone."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from collector import times
from collector.times import DAY
from tests.support.admin_tab import AdminTab
from tests.support.client import event
from tests.support.flows import log_of
from tests.support.processes import eventually
from tests.support.receivers import Receiver


@pytest.fixture
def chat():
    with closing(Receiver()) as listening:
        yield listening


@pytest.fixture
def sending_tab(start_server, context):
    """On a collector that may call loopback."""
    server = start_server(private_destinations="allow")
    tab = AdminTab(context, server.url, server.new_project())
    tab.open("/flows")
    tab.log_in()
    yield tab
    assert tab.problems == []


def join(project, user, company, employees, days_ago=0):
    traits = {"name": company, "employees": employees}
    stated = {"userId": user, "customerId": company.lower(), "customerTraits": traits}
    project.browser(user, event("identify", **stated, timestamp=times.now() - days_ago * DAY))


def test_which_trials_went_quiet(tab):
    project = tab.project
    for company, status, days in (
        ("Dozy", "trialing", 12),
        ("Keen", "trialing", 1),
        ("Old", "paid", 12),
    ):
        join(project, company, company, 10, days)
        project.backend(event("billing", status=status, customerId=company.lower()))
    usage = {"idempotencyKey": "k", "customerExternalId": "dozy", "eventName": "storage"}
    usage |= {"occurredAt": times.to_iso(times.now()), "properties": {"value": 1}}
    key = {"X-API-Key": project.secret_key}
    project.http.post("/v1/events/ingest", json={"events": [usage]}, headers=key).raise_for_status()

    tab.open("/visitors")
    tab.follow("Accounts")
    tab.follow("Quiet trials")
    expect(tab.page.locator("tbody .name")).to_have_text(["Dozy"])
    with tab.page.expect_download() as started:
        tab.page.get_by_role("link", name="Export CSV").click()
    assert len(started.value.path().read_text().splitlines()) == 2


def test_tell_me_in_slack_when_a_large_company_looks_at_pricing(sending_tab, chat):
    tab, page, project = sending_tab, sending_tab.page, sending_tab.project
    for user, company, employees in ("ana", "Acme", 900), ("bo", "Acme", 900), ("cy", "Tiny", 3):
        join(project, user, company, employees)

    tab.follow("Tell me in Slack")
    page.get_by_label("Name", exact=True).fill("Large companies on pricing")
    page.get_by_label("Webhook URL").fill(f"{chat.url}/services/made-up")
    page.locator("#trigger").get_by_label("Page path").fill("/pricing")
    rule = page.locator("#who .rule").first
    rule.get_by_label("About").select_option(label="Account’s employees")
    rule.get_by_label("Test").select_option(label="is at least")
    rule.get_by_label("Compared with").fill("200")
    tab.shows("2 people of 3 match", "#who")
    tab.press("Create flow")
    tab.shows("account’s employees is at least 200", "#definition")

    for user in "cy", "stranger", "ana", "bo":
        project.browser(user, event(path="/pricing"))
    (flow,) = project.all("flows")
    eventually(lambda: [d["status"] for d in log_of(project, flow)] == ["delivered", "skipped"])
    (message,) = chat.requests
    sentence, link = message.json["text"].split("\n")
    assert sentence == "ana of Acme viewed /pricing"
    page.goto(link[1:].partition("|")[0])
    expect(page.get_by_role("heading", level=1)).to_have_text("ana")

    chat.answer = lambda _: (404, b"no_service")
    tab.open(f"/flows/{flow['id']}")
    tab.press("Send a test")
    page.set_viewport_size({"width": 360, "height": 740})
    tab.open("/flows")
    for text in "Failing", "The destination answered 404.":
        expect(page.get_by_text(text)).to_be_in_viewport(ratio=1)


def test_a_cohort_is_built_with_its_size_and_starts_a_flow(sending_tab, chat):
    tab, page, project = sending_tab, sending_tab.page, sending_tab.project
    for user, path in ("ana", "/pricing"), ("bo", "/"):
        join(project, user, "Acme", 900)
        project.browser(user, event(path=path))

    tab.follow("Cohorts")
    tab.follow("New cohort")
    page.get_by_label("Name", exact=True).fill("Shoppers")
    rules = page.locator(".rule")
    rules.nth(0).get_by_label("About").select_option(label="Did nothing")
    tab.shows("0 people of 2")
    rules.nth(1).get_by_label("About").select_option(label="Viewed the page")
    rules.nth(1).get_by_label("Page or event").fill("/pricing")
    rules.nth(1).get_by_label("in the last").fill("7")
    rules.nth(0).get_by_label("Remove this condition").click()
    tab.shows("1 person of 2")
    tab.press("Create cohort")
    expect(page.locator("tbody .name")).to_have_text(["ana"])

    tab.follow("Cohorts")
    tab.follow("Tell me who enters")
    page.get_by_label("Name", exact=True).fill("New shoppers")
    page.get_by_label("Webhook URL").fill(chat.url)
    tab.press("Create flow")
    project.browser("bo", event(path="/pricing"))
    eventually(lambda: chat.requests, 90)
    assert chat.requests[0].json["text"].startswith("bo of Acme entered the cohort Shoppers\n")
