"""axe finds nothing on any page. The pages are found by crawling, so a new one is covered."""

from axe_playwright_python.base import AXE_SCRIPT

from tests.support.admin import AdminClient, address
from tests.support.team import crawl, furnish, new_email

AXE = """async (options) => {
    const quick = { resultTypes: ["violations"], selectors: false, preload: false };
    const { violations } = await axe.run({ ...quick, ...options });
    return violations.flatMap(({ id, nodes }) => nodes.map(node => `${id}: ${node.html}`));
}"""
# What is folded away is checked too, but for menus, which would cover the page.
UNFOLD = "document.querySelectorAll('details:not(.menu)').forEach(each => each.open = true)"


def violations(page):
    page.evaluate(UNFOLD)
    page.emulate_media(color_scheme="light")
    found = page.evaluate(AXE, {})
    # Only the colours differ.
    page.emulate_media(color_scheme="dark")
    return found + [f"dark {each}" for each in page.evaluate(AXE, {"runOnly": ["color-contrast"]})]


def test_every_page_in_light_and_dark(context, start_server, new_installation):
    server, installation = start_server(), new_installation()
    project, empty = server.new_project(), server.new_project()
    furnish(project)
    invitation = installation.cli("user", "add", new_email()).stdout.strip()
    owner = AdminClient(server.http)
    owner.log_in()

    pages = {}
    for endpoint, link, reply, _ in crawl(owner, installation.app, project):
        if reply.status_code == 200 and reply.text.lstrip().startswith("<!doctype"):
            pages.setdefault(endpoint, link)
    assert {"admin.person", "admin.flow", "admin.edit_user", "admin.schema"} <= set(pages)
    more = "/nowhere", "/flows/new?type=meta", "/flows/new?type=slack", "/account?id=c1"
    links = [*pages.values(), *(address(project, path) for path in more), address(empty)]

    context.add_init_script(AXE_SCRIPT)
    page, found = context.new_page(), {}

    def check(link):
        page.goto(link)
        found[link] = violations(page)

    check(f"{server.url}/admin/login")
    check(invitation)
    cookie = {"name": "collector_admin", "value": server.http.cookies["collector_admin"]}
    context.add_cookies([{**cookie, "domain": "127.0.0.1", "path": "/admin"}])
    for link in links:
        check(server.url + link)
    assert {link: faults for link, faults in found.items() if faults} == {}
