import html
import re
import shlex

import pytest

from collector import geo_fetch, times
from tests.support.admin import AdminClient, address, text_of
from tests.support.client import event
from tests.support.geo_downloads import download_site
from tests.support.processes import ADMIN_PASSWORD, eventually


@pytest.fixture
def own(new_installation, tmp_path):
    """An installation whose download site has no files, its project, and a login."""
    with download_site(tmp_path) as url:
        installation = new_installation(
            admin_password=ADMIN_PASSWORD, geo_download_url=url, public_url="https://t.example.com"
        )
        admin = AdminClient(installation.new_browser())
        admin.log_in()
        yield installation, installation.new_project(), admin


def test_setup_explains_the_address(admin, project):
    project.configure(ignored_addresses=["203.0.113.0/24"])
    reply = admin.http.get(address(project, "/setup"), headers={"X-Forwarded-For": "203.0.113.9"})
    assert (
        "Address 203.0.113.9 Ignored by this project Why A trusted proxy sent X-Forwarded-For,"
        " and this is its last untrusted address. Place Lisbon, Portugal ISP Example Net"
    ) in text_of(reply)


def test_the_billing_examples_lead_from_a_campaign_to_revenue(admin, project):
    project.browser("v", event(utm={"campaign": "spring"}), event("identify", userId="u1"))
    section = admin.open(project, "/setup").text.partition('id="billing"')[2]
    for command in re.findall(r"<code>(curl .*?)</code>", section, re.S):
        _, url, _, _, _, body = shlex.split(html.unescape(command).replace("\\\n", ""))
        assert project.http.post(url, content=body, headers=project.bearer).status_code == 200
    assert "spring 1 1 100% 1 100% 1 100% – 49 USD" in admin.read(
        project, "/attribution", by="campaign"
    )
    account = admin.read(project, "/account", id="acme")
    assert "Paid 49 USD invoice_paid" in account and "Identified as u1 at Acme" in account
    assert "Usage" not in account


def test_the_tag_has_the_public_address(own):
    _, project, admin = own
    tag = f'src="https://t.example.com/collector.js" data-public-key="{project.public_key}"'
    assert tag in admin.read(project, "/setup")


def test_a_failed_fetch_says_why(own):
    _, project, admin = own
    admin.post(address(project, "/setup/geo"))
    eventually(lambda: "the server answered 404" in admin.read(project, "/setup/geo"))


def test_one_fetch_runs_at_a_time_and_a_dead_one_is_given_up(own, monkeypatch):
    installation, project, admin = own
    runs, now = [], times.now()
    monkeypatch.setattr(geo_fetch, "_run", runs.append)
    geo_fetch.start(installation.services, now - 3 * times.MINUTE)
    assert "The download was interrupted" in admin.read(project, "/setup/geo")
    geo_fetch.start(installation.services, now)
    geo_fetch.start(installation.services, now + 1)
    with installation.database.read() as db:
        assert geo_fetch.latest(db, now).at == now
    eventually(lambda: len(runs) == 2)
