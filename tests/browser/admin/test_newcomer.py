import re

from collector import times
from tests.support.admin_tab import AdminTab
from tests.support.client import event
from tests.support.geo_downloads import download_site, publish
from tests.support.processes import eventually


def test_from_script_tag_to_a_person_in_the_admin(context, server, site, gateway):
    tab = AdminTab(context, server.url, server.new_project())
    tab.open()
    tab.log_in()
    tab.follow("Set up tracking")
    tab.shows("Waiting for the first event")
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.page.get_by_role("button", name="Copy").first.click()
    tab.shows("Copied")
    tag = tab.page.evaluate("navigator.clipboard.readText()")

    # The proxy in between gives the visitor an address that has a place.
    gateway.client_address = "203.0.113.7"
    site.html = tag.replace(server.url, gateway.url) + (
        '<form id="signup" method="dialog"><input type="email" name="email">'
        '<input type="password" name="password"><button>Sign up</button></form>'
    )
    visitor = context.new_page()
    visitor.goto(f"{site.url}/pricing?utm_campaign=spring")
    visitor.fill("[name=email]", "ana@example.com")
    visitor.fill("[name=password]", "made-up-secret")
    visitor.click("button")
    tab.comes_to_show("Events are arriving")
    eventually(lambda: tab.poll() or tab.project.events(type="form"))

    tab.follow("Visitors")
    tab.page.keyboard.press("/")
    tab.page.keyboard.type("ana@")
    tab.press("Search")
    tab.follow("ana@example.com")
    for fact in "ana@example.com", "Lisbon, Portugal", "Example Net", "Chrome on Windows":
        tab.shows(fact, "#profile")
    tab.shows("Viewed /pricing", "#timeline")
    tab.page.get_by_text("Submitted the form").click()
    tab.shows('"email": "ana@example.com"', "#timeline")
    assert "made-up-secret" not in tab.page.content()

    tab.press("Log out")
    tab.open("/visitors")
    assert "/admin/login" in tab.page.url and tab.problems == []


def test_the_sample_page_sends_real_events(tab):
    tab.open("/setup")
    with tab.page.expect_popup() as opened:
        tab.page.get_by_role("link", name="Try it on a sample page").click()
    sample = opened.value
    sample.wait_for_load_state()
    sample.get_by_role("button", name="Submit the form").click()
    sample.get_by_role("button", name="Send a custom event").click()
    sample.get_by_text("is on its way").wait_for()
    eventually(lambda: tab.poll() or tab.project.events(name="sample_button_clicked"))
    assert tab.project.person(email="ana@example.com")["name"] == "Ana Example"


def test_geo_data_is_fetched_in_the_background(context, start_server, tmp_path):
    publish(tmp_path, times.to_iso(times.now())[:7])
    with download_site(tmp_path) as url:
        server = start_server(geo_download_url=url, geo_db=None, isp_db=None)
        tab = AdminTab(context, server.url, server.new_project())
        tab.open("/setup")
        tab.log_in()
        tab.shows("Missing", "#geo")
        tab.press("Fetch geo data")
        tab.comes_to_show("The geo data is up to date.", "#geo")
    tab.shows("Downloaded DBIP-ASN-Lite", "#geo")

    # An open page notices that its login has ended.
    server.cli("admin", "reset-password")
    tab.poll()
    tab.page.wait_for_url(re.compile("/admin/login"))


def test_times_are_in_the_readers_zone(browser, server):
    project = server.new_project()
    project.browser("v", event(timestamp=times.from_iso("2024-03-01T20:30Z")))
    with browser.new_context(timezone_id="Asia/Tokyo", locale="en-GB") as context:
        tab = AdminTab(context, server.url, project)
        tab.open("/events")
        tab.log_in()
        tab.shows(re.compile("2 Mar 2024, 0?5:30"))


def test_the_identify_example_works_right_after_the_tag(context, server, site):
    tab = AdminTab(context, server.url, server.new_project())
    tab.open("/setup")
    tab.log_in()
    tag, example = tab.page.locator("#tag pre").all_inner_texts()
    site.html = f"{tag}<script>{example}</script>"
    context.new_page().goto(site.url)
    eventually(lambda: tab.project.people(user_id="u1"))
