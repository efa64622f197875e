import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.client import CHROME
from tests.support.visit import Visit
from tests.support.website import Gateway, Site


@pytest.fixture(scope="session")
def chromium():
    """The command that starts Chromium, with example hosts on loopback and no others."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs the system package chromium")
    hosts = (
        "MAP *.example.co.uk 127.0.0.1, MAP *.example.net 127.0.0.1, "
        "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
    )
    # The headless user agent is marked as a bot. Setting another on the context is not enough:
    # requests that outlive their page do not get it.
    flags = [f"--user-agent={CHROME}", f"--host-resolver-rules={hosts}", "--no-proxy-server"]
    return [path, *flags, "--disable-gpu"]


@pytest.fixture(scope="session")
def browser(chromium):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium[0], args=chromium[1:])
        yield browser
        browser.close()


@pytest.fixture
def context(browser):
    with browser.new_context() as context:
        yield context


@pytest.fixture
def site():
    with Site() as site:
        yield site


@pytest.fixture
def gateway(server):
    with Gateway(server.url) as gateway:
        yield gateway


@pytest.fixture
def visit(site, gateway, server, context):
    """Fails any test in which an error reaches the page."""
    visit = Visit(context, site, gateway, server.new_project())
    yield visit
    assert visit.errors == []
