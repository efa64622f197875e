"""Reloading, going back, and the keyboard."""

from playwright.sync_api import expect

from tests.support.client import event
from tests.support.team import WEBHOOK_URL


def test_a_reload_sends_no_form_again(tab):
    tab.open("/flows/new")
    tab.page.get_by_label("Name", exact=True).fill("Sales")
    tab.page.get_by_label("URL", exact=True).fill(WEBHOOK_URL)
    tab.press("Create flow")
    assert tab.page.reload().request.method == "GET"
    tab.shows("Sales", "h1")

    tab.open("/settings/keys")
    tab.page.get_by_role("button", name="Add a secret key").dblclick()
    tab.shows("sk_", "#new-secret")
    assert tab.page.reload().request.method == "GET"
    expect(tab.page.locator("#keys .line")).to_have_count(3)


def test_filters_match_the_list_after_going_back_and_work_by_keyboard(tab):
    tab.project.browser("v", event())
    tab.project.backend(event("identify", email="ana@example.com"))
    tab.open("/visitors")
    who, rows = tab.page.get_by_label("Identified or anonymous"), tab.page.locator("tbody tr")
    with tab.page.expect_navigation():
        who.select_option("identified")
    tab.page.go_back()
    expect(rows).to_have_count(2)
    expect(who).to_have_value("")

    with tab.page.expect_navigation():
        who.press("ArrowDown")
    expect(rows).to_have_count(1)
    expect(who).to_be_focused()


def test_a_long_address_wraps_between_its_parts(tab):
    tab.project.backend(event("identify", email="ana.maria.example@alderworks.example.com"))
    tab.open(f"/people/{tab.project.people()[0]['id']}")
    lines_of_parts = """dd => [...dd.childNodes].filter(node => node.data).map(node => {
        const range = new Range();
        range.selectNode(node);
        return range.getClientRects().length;
    })"""
    assert set(tab.page.locator("#profile dd").first.evaluate(lines_of_parts)) == {1}
    domain = tab.page.locator("#profile .domain")
    assert domain.inner_text() == "@alderworks.example.com"
    assert set(domain.evaluate(lines_of_parts)) == {1}
