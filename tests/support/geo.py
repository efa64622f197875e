"""Small MMDB files of made-up places and networks, for the documentation ranges.

    203.0.113.0/24, 2001:db8::/32   LISBON, EXAMPLE_NET
    198.51.100.0/24                 OSAKA, SAMPLE_NET
    127.0.0.0/8                     LISBON, EXAMPLE_NET, with `loopback=True`

An ASN file repeats the AS organization as `isp` and `organization`. 192.0.2.0/24 is in no file.
"""

from mmdb_writer import MMDBWriter
from netaddr import IPSet

from collector.event import Geo, Isp

LISBON = Geo("Europe", "Portugal", "Lisbon District", "Lisbon", "110")
OSAKA = Geo("Asia", "Japan", "Osaka Prefecture", "Osaka", "530")
EXAMPLE_NET = Isp("Example Net", "Example Office", 64496, "Example Networks")
SAMPLE_NET = Isp("Sample Net", "Sample Campus", 64497, "Sample Networks")


def write_city_db(path, *, loopback=False, database_type="GeoLite2-City", place=LISBON):
    return _write(path, database_type, _place(place), _place(OSAKA), loopback)


def write_isp_db(path, *, loopback=False):
    return _write(path, "GeoIP2-ISP", EXAMPLE_NET._asdict(), SAMPLE_NET._asdict(), loopback)


def write_asn_db(path, *, loopback=False, database_type="DBIP-ASN-Lite (compat=GeoLite2-ASN)"):
    return _write(path, database_type, _system(EXAMPLE_NET), _system(SAMPLE_NET), loopback)


def write_enterprise_db(path, *, loopback=False):
    first = _place(LISBON) | {"traits": EXAMPLE_NET._asdict()}
    second = _place(OSAKA) | {"traits": SAMPLE_NET._asdict()}
    return _write(path, "GeoIP2-Enterprise", first, second, loopback)


def _place(geo):
    def named(name):
        return {"names": {"en": name}}

    return {
        "continent": named(geo.continent),
        "country": named(geo.country) | {"iso_code": "JP" if geo == OSAKA else "PT"},
        "subdivisions": [named(geo.province), named("Inner District")],
        "city": named(geo.city),
        "postal": {"code": f"{geo.postal_code}0-001"},
    }


def _system(isp):
    return {name: value for name, value in isp._asdict().items() if name.startswith("autonomous")}


def _write(path, database_type, first, second, loopback):
    writer = MMDBWriter(ip_version=6, ipv4_compatible=True, database_type=database_type)
    for network in ["203.0.113.0/24", "2001:db8::/32"] + ["127.0.0.0/8"] * loopback:
        writer.insert_network(IPSet([network]), first)
    writer.insert_network(IPSet(["198.51.100.0/24"]), second)
    path.parent.mkdir(parents=True, exist_ok=True)
    # A file that is in use is mapped into memory, so it is replaced and never overwritten.
    draft = path.with_suffix(".draft")
    writer.to_db_file(str(draft))
    draft.replace(path)
    return path
