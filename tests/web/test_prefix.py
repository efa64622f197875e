import re

import httpx
import pytest

from tests.support.admin import AdminClient, address
from tests.support.client import event
from tests.support.processes import ADMIN_PASSWORD


@pytest.mark.parametrize("prefix", ["/stats", "/a/b", "/admin", "/api"])
@pytest.mark.parametrize("taken_off", [True, False])
def test_the_admin_works_under_the_public_prefix(new_installation, prefix, taken_off):
    public = f"https://example.com{prefix}"
    installation = new_installation(public_url=public, admin_password=ADMIN_PASSWORD)
    project = installation.new_project()
    project.browser("v", event())

    def proxy(environ, start):
        assert environ["PATH_INFO"].startswith(f"{prefix}/")
        if taken_off:
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(prefix)
        return installation.app(environ, start)

    transport = httpx.WSGITransport(proxy)
    browser = httpx.Client(transport=transport, base_url=public, follow_redirects=True)
    form = browser.get(address(project, "/visitors"))
    token = re.search(r'name="csrf_token" value="([^"]+)"', form.text)[1]
    page = browser.post(form.url, data={"csrf_token": token, "password": ADMIN_PASSWORD})
    assert str(page.url) == public + address(project, "/visitors")

    links = re.findall(r'(?:href|src|action)="(/[^"]*)"', page.text)
    assert len(links) > 5 and all(link.startswith(f"{prefix}/") for link in links)
    style = next(link for link in links if "admin.css" in link)
    assert browser.get(f"https://example.com{style}").status_code == 200


def test_the_local_admin_stays_at_the_root(new_installation):
    public = "https://example.com/stats"
    installation = new_installation(public_url=public, admin_password=ADMIN_PASSWORD)
    admin = AdminClient(installation.new_browser())

    def login_page(**headers):
        return admin.http.get("/admin/", headers=headers).headers["Location"]

    assert login_page(**{"X-Forwarded-Host": "Example.com:443"}) == "/stats/admin/login"
    assert login_page() == login_page(**{"X-Forwarded-Host": "["}) == "/admin/login"
    admin.log_in()
    assert admin.logged_in
