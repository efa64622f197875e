import csv
import json

import pytest

from tests.support.client import event


@pytest.fixture
def ana(tab):
    """Opens the page of Ana, who has a browser. Bo is somebody else."""
    project = tab.project
    project.browser("laptop", event(path="/pricing"), event("identify", email="ana@example.com"))
    project.backend(event("identify", email="bo@example.com", customerId="c1"))
    tab.open(f"/people/{project.person(email='ana@example.com')['id']}")


def test_join_and_undo(tab, ana):
    tab.follow("Join with…")
    tab.page.get_by_role("searchbox").fill("bo@")
    tab.press("Search")
    tab.page.get_by_text("bo@example.com").click()
    tab.page.get_by_label("Reason").fill("She <b>said</b> so")
    tab.press("Join them")
    tab.shows("The two are now one person.")
    tab.shows("She <b>said</b> so", "#why")
    assert tab.page.locator(".wide .edge.joined").count() == 1
    assert len(tab.project.people()) == 1

    tab.press("Undo")
    tab.shows("Undone", "#why")
    assert len(tab.project.people()) == 2


def test_unlink_and_undo(tab, ana):
    tab.page.get_by_text("Evidence for 2 identifiers").click()
    tab.page.get_by_text("Unlink…").click()
    tab.press("Unlink them")
    tab.shows("E-mail ana@example.com was unlinked from Browser laptop", "#why")
    assert tab.project.person(visitor_id="laptop")["email"] is None

    tab.press("Undo")
    tab.shows("Viewed /pricing", "#timeline")


def test_export_and_erase(tab, ana):
    rows = csv.DictReader(tab.download("Events as CSV").splitlines())
    assert [row["type"] for row in rows] == ["identify", "pageview"]
    tab.follow("Erase…")
    tab.shows("This deletes 2 events and 2 identifiers")
    tab.page.get_by_label("I understand").check()
    tab.press("Erase for good")
    tab.shows("The person is erased.")
    assert [person["email"] for person in tab.project.people()] == ["bo@example.com"]


def test_from_the_overview_to_people_accounts_and_events(tab, ana):
    tab.follow("Overview")
    tab.follow("7 days")
    tab.follow("/pricing", "#top-page")
    assert tab.page.locator("tbody tr").count() == 1
    tab.follow("Page /pricing")
    assert tab.page.locator("tbody tr").count() == 2
    tab.follow("c1")
    tab.shows("bo@example.com", "#members")
    tab.follow("Accounts")
    tab.shows("c1", "table")

    tab.follow("Events")
    with tab.page.expect_navigation():
        tab.page.get_by_label("Type").select_option("pageview")
    assert tab.page.url.endswith("/events?type=pageview")
    assert json.loads(tab.download("Events as NDJSON"))["path"] == "/pricing"
    tab.page.get_by_text("Viewed").click()
    tab.follow("Open event")
    tab.shows("Viewed /pricing", "h1")


def test_live_adds_rows_and_leaves_open_ones_alone(tab):
    tab.open("/live")
    tab.shows("Waiting for the first event")
    tab.project.browser("v", event(path="/first"))
    tab.comes_to_show("Viewed /first", "#arrivals")
    tab.page.get_by_text("Viewed /first").click()

    tab.project.post(event(path="/second"), event("custom"), visitorId="v")
    tab.comes_to_show("eventName: Missing data", "#refused")
    assert tab.page.locator("#arrivals .it").all_inner_texts() == ["/second", "/first"]
    tab.shows('"path": "/first"', "#arrivals")

    tab.page.get_by_role("button", name="Pause").click()
    tab.shows("Paused")
    tab.page.get_by_role("button", name="Pause").click()
    tab.page.context.set_offline(True)
    tab.comes_to_show("Reconnecting")
    tab.page.context.set_offline(False)
    tab.comes_to_show("Listening")
    tab.follow("Refused events")
    tab.shows("eventName: Missing data")
