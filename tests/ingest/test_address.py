from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.ingest.address import in_networks, parse_address, resolve_address
from collector.settings import parse_networks

seeded = settings(derandomize=True, deadline=None)
TRUSTED = parse_networks("10.0.0.0/8 ::1")
noise = st.text() | st.text("0123456789af:.[]%, \0\ud800")


@pytest.mark.parametrize(
    ("text", "ip"),
    [
        (" 203.0.113.7\n", "203.0.113.7"),
        ("203.0.113.7:50412", "203.0.113.7"),
        ("[2001:db8::7]:50412", "2001:db8::7"),
        ('"[2001:db8::7]"', "2001:db8::7"),
        ("2001:DB8:0:0:0:0:7:443", "2001:db8::7:443"),
        ("fe80::1%eth0", "fe80::1"),
        ("[fe80::1%25eth0]:80", "fe80::1"),
        ("::ffff:10.0.0.1", "10.0.0.1"),
        ("[::FFFF:a00:1]:80", "10.0.0.1"),
    ],
)
def test_spellings_of_an_address(text, ip):
    assert parse_address(text) == ip


@pytest.mark.parametrize(
    "text", ["", "unknown", "10.1", "010.0.0.1", "10.0.0.256", "10.0.0.1:x", "[::1", "10.0.0.²"]
)
def test_what_is_no_address(text):
    assert parse_address(text) is None
    assert not in_networks(text, parse_networks("0.0.0.0/0 ::/0"))


@pytest.mark.parametrize(
    ("peer", "forwarded", "ip", "why"),
    [
        ("10.0.0.5", None, "10.0.0.5", "no forwarded header"),
        ("10.0.0.5", "192.0.2.1, 203.0.113.7, 10.0.0.9", "203.0.113.7", "last untrusted"),
        ("::ffff:10.0.0.5", "203.0.113.7:50412", "203.0.113.7", "last untrusted"),
        ("::1", "[2001:db8::7]:50412", "2001:db8::7", "last untrusted"),
        ("198.51.100.1", "203.0.113.7", "198.51.100.1", "ignored"),
        ("10.0.0.5", "unknown, 203.0.113.7", "203.0.113.7", "last untrusted"),
        ("10.0.0.5", "192.0.2.1, unknown", None, "no valid address"),
        ("10.0.0.5", "", None, "no valid address"),
        ("10.0.0.5", "10.1.1.1, 10.0.0.9", "10.1.1.1", "Every address"),
        (None, "203.0.113.7", None, "no IP address"),
    ],
)
def test_forwarded_for(peer, forwarded, ip, why):
    resolved = resolve_address(peer, forwarded, None, TRUSTED)
    assert resolved.ip == ip
    assert why in resolved.why


def test_a_bad_named_header_does_not_fall_back_to_the_edge_node():
    assert resolve_address("10.0.0.5", "198.51.100.20", "unknown", TRUSTED).ip is None


def test_networks_hold_mapped_addresses_and_keep_versions_apart():
    assert in_networks("::ffff:10.0.0.1", TRUSTED)
    assert not in_networks("0.0.0.1", TRUSTED)


@seeded
@given(st.ip_addresses(), st.integers(0, 65535))
def test_a_port_changes_nothing(address, port):
    written = f"[{address.exploded}]" if address.version == 6 else address
    expected = getattr(address, "ipv4_mapped", None) or address
    assert ip_address(parse_address(f"{written}:{port}")) == expected


@seeded
@given(noise)
def test_any_text_gives_none_or_a_settled_address(text):
    ip = parse_address(text)
    assert ip is None or parse_address(ip_address(ip).exploded) == ip


@seeded
@given(noise)
def test_what_a_client_puts_in_front_is_never_believed(made_up):
    forwarded = f"{made_up}, 203.0.113.7, 10.0.0.9"
    assert resolve_address("10.0.0.5", forwarded, None, TRUSTED).ip == "203.0.113.7"
