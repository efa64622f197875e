"""axe finds nothing on any page. A template that no page here shows fails the test."""

import re

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from flask import render_template, template_rendered

from collector import times
from collector.admin import overview
from collector.times import DAY
from tests.support.admin import AdminClient, address
from tests.support.client import event
from tests.support.processes import ADMIN_PASSWORD
from tests.support.team import crawl, furnish, new_email

# All pages take turns in one tab, since axe is twice as fast once it has warmed up.
# What is folded away is checked too, but for menus, which would cover the page.
SHOW = """html => {
    const { title, body } = new DOMParser().parseFromString(html, "text/html");
    Object.assign(document, { title, body });
    enhance();
    document.querySelectorAll("details:not(.menu)").forEach(each => each.open = true);
    document.getAnimations().forEach(each => each.cancel());
}"""
AXE = """async (options) => {
    const quick = { resultTypes: ["violations"], selectors: false, preload: false };
    const { violations } = await axe.run({ ...quick, ...options });
    return violations.flatMap(({ id, nodes }) => nodes.map(node => `${id}: ${node.html}`));
}"""
# These show parts of a template that its first page may lack.
VARIANTS = (
    "/flows/new?type=meta",
    "/flows/new?type=slack",
    "/account?id=c1",
    "/?name=clicked&days=7",
    "/funnels?by=channel",
    "/visitors/counted?report=attribution&column=paid",
)


def violations(page, html):
    page.emulate_media(color_scheme="light")
    page.evaluate(SHOW, html)
    found = page.evaluate(AXE, {})
    # Only the colours differ.
    page.emulate_media(color_scheme="dark")
    return found + [f"dark {each}" for each in page.evaluate(AXE, {"runOnly": ["color-contrast"]})]


def page_templates(app):
    """Those that extend another, and that none extends."""
    environment, parents = app.jinja_env, {}
    for name in environment.list_templates():
        if found := re.search('{% extends "(.*?)"', environment.loader.get_source(None, name)[0]):
            parents[name] = found[1]
    return parents.keys() - set(parents.values())


@pytest.fixture
def own(new_installation):
    installation = new_installation(admin_password=ADMIN_PASSWORD)
    return installation, AdminClient(installation.new_browser())


@pytest.fixture
def pages(own, monkeypatch):
    """The markup of the first page that each template makes, and of the variants."""
    installation, owner = own
    project, empty = installation.new_project(), installation.new_project()
    furnish(project)
    project.browser("phone", event(timestamp=times.now() - 8 * DAY))
    found, rendered = {}, []

    def keep(reply):
        if reply.text.lstrip().startswith("<!doctype"):
            found.setdefault(rendered[-1], reply.text)

    def note(_app, template, **_):
        rendered.append(template.name)

    with template_rendered.connected_to(note, installation.app):
        invitation = installation.cli("user", "add", new_email()).stdout.strip()
        keep(owner.http.get(invitation))
        keep(owner.http.get("/admin/login"))
        owner.log_in()
        owner.post(address(project, "/reports"), kind="funnels", title="Sign-up", query="days=7")
        keep(owner.open(project))
        keep(owner.open(project, "/retention", days=30))
        keep(owner.post(address(project, "/settings/keys"), kind="secret", scopes="read"))
        rules = installation.app.url_map.iter_rules()
        done = {"admin.home", "admin.overview", "admin.retention"}
        done |= {rule.endpoint for rule in rules if "csv" in rule.rule}
        for endpoint, _, reply, _ in crawl(owner, installation.app, project, done):
            keep(reply)
            if reply.status_code == 200:
                done.add(endpoint)
        keep(owner.open(empty))
        # A real build that is long enough to be shown needs 100,000 events.
        building = "reports/building.html"
        monkeypatch.setattr(
            overview, "render_template", lambda _: render_template(building, events=1)
        )
        keep(owner.open(empty))
    assert found.keys() == page_templates(installation.app)
    return found | {
        path: owner.http.get(address(project, path)).raise_for_status().text for path in VARIANTS
    }


def test_every_page_in_light_and_dark(context, own, pages):
    _, owner = own

    def answer(route):
        reply = owner.http.get(route.request.url)
        route.fulfill(status=reply.status_code, headers=dict(reply.headers), body=reply.content)

    context.route("**/*", answer)
    context.add_init_script(AXE_SCRIPT)
    page = context.new_page()
    page.goto(str(owner.http.base_url.join("/admin/projects")))
    assert page.evaluate("getComputedStyle(document.body).margin") == "0px", "no stylesheet"
    found = {name: violations(page, html) for name, html in pages.items()}
    assert {name: faults for name, faults in found.items() if faults} == {}
