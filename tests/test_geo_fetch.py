"""COLLECTOR_GEO_UPDATE=monthly, against a stand-in for the download site."""

import os
import threading
from pathlib import Path

import pytest

from collector import geo_fetch, times
from collector.ingest.geo import downloaded_path
from collector.times import DAY, HOUR, SECOND
from tests.support.client import event
from tests.support.geo_downloads import download_site, publish
from tests.support.processes import eventually

CHECKOUT = Path(__file__).parents[1]


class Site:
    def __init__(self, folder):
        self.folder, self.asked, self.open = folder, [], threading.Event()
        self.open.set()

    def on_request(self, path):
        self.asked.append(path.split("-")[1])
        self.open.wait(60)

    def publish(self):
        return publish(self.folder, f"{times.to_datetime(times.now()):%Y-%m}")


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "site")
    with download_site(site.folder, site.on_request) as site.url:
        yield site
        site.open.set()


@pytest.fixture
def services(new_installation, site):
    """With no geo file of the operator's."""
    return new_installation(geo_download_url=site.url, geo_db=None, isp_db=None).services


def asked_in_a_round(services, site, after=0, stopping=None):
    site.asked.clear()
    geo_fetch.keep_fresh(services, times.now() + after, stopping or threading.Event())
    return list(site.asked)


def latest(services):
    with services.database.read() as db:
        return geo_fetch.latest(db, times.now())


def test_workers_fetch_once_and_neither_the_start_nor_an_event_waits(
    start_server, site, database_url
):
    site.publish()
    site.open.clear()
    server = start_server(
        workers=2,
        database_url=database_url,
        isp_db=None,
        geo_update="monthly",
        geo_download_url=site.url.replace("//", "//mirror:plum-42@"),
    )
    project = server.new_project()

    def network_of_a_new_event():
        project.browser("v", event(), headers={"X-Forwarded-For": "203.0.113.7"})
        return project.events()[-1]["isp_info"]

    eventually(lambda: site.asked)
    assert network_of_a_new_event() is None
    site.open.set()
    assert eventually(network_of_a_new_event)["autonomous_system_number"] == 64496
    assert site.asked == ["asn"]
    assert f"downloaded from {site.url.removeprefix('http://')}," in server.output
    assert "set COLLECTOR_GEO_UPDATE=off" in server.output
    assert "plum-42" not in server.output


def test_a_plain_start_calls_nobody(start_server, site):
    server = start_server(isp_db=None, geo_download_url=site.url)
    server.new_project().browser("v", event())
    assert server.stop() == 0
    assert site.asked == []
    assert "COLLECTOR_GEO_UPDATE" not in server.output


def test_files_are_fetched_again_once_they_are_old(services, site):
    site.publish()
    # By then the bundled city file is old, whenever this runs.
    assert asked_in_a_round(services, site, 40 * DAY) == ["asn", "city"]
    assert asked_in_a_round(services, site, 30 * DAY) == []
    assert asked_in_a_round(services, site, 40 * DAY) == ["asn", "city"]


def test_a_file_that_was_old_on_arrival_is_not_fetched_over_and_over(services, site):
    site.publish()
    asked_in_a_round(services, site, 40 * DAY)
    for role in "place", "network":
        arrived = (times.now() + 40 * DAY) / SECOND
        os.utime(downloaded_path(services.settings, role), (arrived, arrived))
    assert asked_in_a_round(services, site, 42 * DAY) == []
    assert asked_in_a_round(services, site, 44 * DAY) == ["asn", "city"]


def test_the_operators_own_files_are_left_alone(new_installation, site):
    services = new_installation(geo_download_url=site.url).services
    assert asked_in_a_round(services, site, 400 * DAY) == []


def test_networks_do_not_fail_with_the_city_file(services, site):
    site.publish().unlink()
    asked_in_a_round(services, site, 40 * DAY)
    assert services.geo.status().network.source == "downloaded"
    assert "The city file could not be downloaded" in latest(services).message


def test_failures_back_off_and_a_success_ends_that(services, site, caplog):
    assert asked_in_a_round(services, site)
    assert "the server answered 404" in caplog.text
    for seconds in 15, 60, 240, 960, 3840, 15360, 21600, 21600:
        assert not asked_in_a_round(services, site, seconds * SECOND // 2)
        assert asked_in_a_round(services, site, seconds * SECOND)
    site.publish()
    asked_in_a_round(services, site, DAY)
    assert (latest(services).state, latest(services).pause) == ("done", 15 * SECOND)


def test_a_stop_ends_the_download_and_no_draft_stays(services, site):
    site.publish()
    abandoned = downloaded_path(services.settings, "place").with_suffix(".killed.part")
    abandoned.parent.mkdir()
    abandoned.touch()
    os.utime(abandoned, (0, (times.now() - 2 * HOUR) / SECOND))
    stopping = threading.Event()
    stopping.set()
    assert asked_in_a_round(services, site, stopping=stopping) == ["asn"]
    assert latest(services)[:2] == ("failed", "The download was interrupted.")
    assert list(abandoned.parent.iterdir()) == []


@pytest.mark.parametrize("file", ["Dockerfile", "deploy/collector.service"])
def test_deployments_turn_it_on(file):
    assert "COLLECTOR_GEO_UPDATE=monthly" in (CHECKOUT / file).read_text()
