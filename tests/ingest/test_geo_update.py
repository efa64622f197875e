import gzip
import socket
from dataclasses import replace
from datetime import date

import pytest

from collector.errors import OperatorError
from collector.ingest import geo_update
from collector.ingest.geo import GeoData, downloaded_path
from collector.ingest.geo_update import update_geo
from collector.settings import Settings
from tests.support.geo import LISBON, OSAKA, write_city_db, write_isp_db
from tests.support.geo_downloads import download_site, publish

TODAY = date(2027, 1, 31)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def local(tmp_path, site):
    with download_site(site) as url:
        yield Settings(data=tmp_path / "data", geo_download_url=url)


def repack(path, change):
    path.write_bytes(gzip.compress(change(gzip.decompress(path.read_bytes()))))


@pytest.mark.parametrize("month", ["2027-01", "2026-12"])
def test_this_months_files_or_last_months_are_swapped_in(local, site, month):
    size = publish(site, month).stat().st_size
    running, steps = GeoData(local), []
    updated = update_geo(local, lambda *step: steps.append(step), TODAY)
    assert [file.edition for file in updated] == ["ASN", "city"]
    assert steps[-1] == ("city", size, size)
    assert [file.source for file in running.status()] == ["downloaded", "downloaded"]
    place, network = running.locate("203.0.113.7")
    assert (place, network.autonomous_system_number) == (LISBON, 64496)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "answered 404"),
        (lambda path: path.write_text("<html>"), "not valid gzip"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "ended too early"),
        (lambda path: repack(path, lambda data: b"text"), "not an MMDB file"),
        (lambda path: repack(path, lambda data: b"\xff" * 100 + data[100:]), "damaged"),
        (lambda path: path.write_bytes(gzip.compress(write_isp_db(path).read_bytes())), "not City"),
        (lambda path: repack(path, lambda data: bytes(200_000)), "far larger"),
    ],
)
def test_a_failure_leaves_the_folder_as_it_was(local, site, monkeypatch, spoil, cause):
    monkeypatch.setattr(geo_update, "MAX_FILE_BYTES", 100_000)
    old = write_city_db(downloaded_path(local, "place"), place=OSAKA)
    spoil(publish(site, "2027-01"))
    with pytest.raises(OperatorError, match=f"city file .*{cause}"):
        update_geo(local, today=TODAY)
    assert list(old.parent.iterdir()) == [old]
    assert GeoData(local).locate("203.0.113.7")[0] == OSAKA


def test_a_server_that_is_down(local):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        down = replace(local, geo_download_url=f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(OperatorError, match="could not be downloaded"):
            update_geo(down)


def test_a_folder_that_cannot_be_written(local):
    local.data.write_text("a file")
    with pytest.raises(OperatorError, match="Cannot write geo data"):
        update_geo(local)
