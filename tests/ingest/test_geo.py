import pytest

from collector.errors import OperatorError
from collector.event import Geo, Isp
from collector.ingest import geo
from collector.ingest.geo import GeoData, downloaded_path
from collector.settings import Settings
from tests.support.geo import (
    EXAMPLE_NET,
    LISBON,
    OSAKA,
    SAMPLE_NET,
    write_asn_db,
    write_city_db,
    write_enterprise_db,
    write_isp_db,
)

IP = "203.0.113.7"


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(geo, "RECHECK_SECONDS", 0)


@pytest.mark.parametrize(
    ("ip", "found"),
    [
        (IP, (LISBON, EXAMPLE_NET)),
        ("2001:db8::7", (LISBON, EXAMPLE_NET)),
        ("198.51.100.1", (OSAKA, SAMPLE_NET)),
        *[(ip, (None, None)) for ip in ("192.0.2.1", "127.0.0.1", "", "unknown", "\0", "\ud800")],
    ],
)
def test_city_and_isp_files(tmp_path, ip, found):
    files = {"geo_db": write_city_db(tmp_path / "a"), "isp_db": write_isp_db(tmp_path / "b")}
    assert GeoData(Settings(data=tmp_path, **files)).locate(ip) == found


def test_country_and_asn_files(tmp_path):
    country = write_city_db(tmp_path / "a", database_type="GeoLite2-Country")
    data = GeoData(Settings(data=tmp_path, geo_db=country, isp_db=write_asn_db(tmp_path / "b")))
    owner = "Example Networks"
    assert data.locate(IP) == (Geo("Europe", "Portugal"), Isp(owner, owner, 64496, owner))
    assert data.status().credit_due


def test_an_enterprise_file_gives_both(tmp_path):
    data = GeoData(Settings(data=tmp_path, geo_db=write_enterprise_db(tmp_path / "a")))
    assert data.locate(IP) == (LISBON, EXAMPLE_NET)
    assert not data.status().credit_due


def test_places_work_straight_after_install(tmp_path):
    data = GeoData(Settings(data=tmp_path))
    place, network = data.locate("8.8.8.8")
    assert place.country
    assert network is None
    places, networks, credit = data.describe()
    assert "bundled" in places
    assert "collector geo update" in networks
    assert "https://db-ip.com" in credit


def test_a_configured_file_comes_before_a_downloaded_one(tmp_path):
    settings = Settings(data=tmp_path, geo_db=write_city_db(tmp_path / "a"))
    write_city_db(downloaded_path(settings, "place"), place=OSAKA)
    assert GeoData(settings).locate(IP)[0] == LISBON


def test_downloaded_files_are_noticed_as_they_come_change_and_go(tmp_path, eager):
    settings = Settings(data=tmp_path)
    data, path = GeoData(settings), downloaded_path(settings, "place")
    assert data.locate(IP)[0] is None
    for place in (LISBON, OSAKA):
        write_city_db(path, place=place)
        assert data.locate(IP)[0] == place
    path.unlink()
    assert data.locate(IP)[0] is None
    assert data.status().place.source == "bundled"


def test_a_bad_replacement_leaves_the_old_data_in_use(tmp_path, eager, caplog):
    path = write_city_db(tmp_path / "a")
    data = GeoData(Settings(data=tmp_path, geo_db=path))
    path.unlink()
    path.write_text("not a database")
    assert data.locate(IP)[0] == data.locate("203.0.113.8")[0] == LISBON
    assert caplog.text.count("is not an MMDB file") == 1


def test_a_bad_download_does_not_stop_the_start(tmp_path):
    settings = Settings(data=tmp_path)
    write_asn_db(downloaded_path(settings, "place"))
    assert GeoData(settings).status().place.source == "bundled"


def test_damaged_records_cost_only_the_place(tmp_path, caplog):
    path = write_city_db(tmp_path / "a")
    path.write_bytes(b"\xff" * 100 + path.read_bytes()[100:])
    data = GeoData(Settings(data=tmp_path, geo_db=path, isp_db=write_isp_db(tmp_path / "b")))
    assert data.locate(IP) == data.locate("203.0.113.8") == (None, EXAMPLE_NET)
    assert caplog.text.count("is damaged") == 1
    assert IP not in caplog.text


@pytest.mark.parametrize(
    ("setting", "make", "cause"),
    [
        ("geo_db", lambda path: None, "does not exist"),
        ("geo_db", lambda path: path.touch(), "not an MMDB file"),
        ("geo_db", lambda path: path.mkdir(), "not an MMDB file"),
        ("isp_db", lambda path: path.write_text("a,b"), "not an MMDB file"),
        ("geo_db", write_isp_db, "not City, Country or Enterprise data"),
        ("isp_db", write_city_db, "not ISP, ASN or Enterprise data"),
    ],
)
def test_an_unfit_configured_file_is_the_operators_to_mend(tmp_path, setting, make, cause):
    make(tmp_path / "a")
    with pytest.raises(OperatorError, match=f"COLLECTOR_{setting.upper()} .*{cause}"):
        GeoData(Settings(data=tmp_path, **{setting: tmp_path / "a"}))


@pytest.mark.parametrize(
    ("database_type", "listed", "shown"),
    [
        ("DBIP-City-Lite", "Toronto (Old Toronto)", "Toronto"),
        ("DBIP-City-Lite", "Zurich (Zürich (Kreis 11) / Oerlikon)", "Zurich"),
        ("DBIP-City-Lite", "Frankfurt (Oder)", "Frankfurt (Oder)"),
        ("GeoLite2-City", "Kempten (Allgäu)", "Kempten (Allgäu)"),
    ],
)
def test_a_city_comes_without_its_district(tmp_path, database_type, listed, shown):
    place = LISBON._replace(city=listed)
    file = write_city_db(tmp_path / "city.mmdb", database_type=database_type, place=place)
    assert GeoData(Settings(data=tmp_path, geo_db=file)).locate("203.0.113.7")[0].city == shown
