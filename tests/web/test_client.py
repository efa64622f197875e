import pytest
from flask import Request

from collector.settings import Settings
from collector.web.client import client_address


@pytest.mark.parametrize(
    ("peer", "named", "ip"),
    [
        ("127.0.0.1", "CF-Connecting-IP", "203.0.113.7"),
        ("127.0.0.1", "cf-connecting-ip", "203.0.113.7"),
        ("127.0.0.1", None, "198.51.100.20"),
        ("127.0.0.1", "X-Real-IP", "198.51.100.20"),
        ("192.0.2.1", "CF-Connecting-IP", "192.0.2.1"),
    ],
)
def test_a_header_counts_only_if_named_and_from_a_trusted_peer(peer, named, ip):
    request = Request.from_values(
        headers={"CF-Connecting-IP": "203.0.113.7", "X-Forwarded-For": "198.51.100.20"},
        environ_base={"REMOTE_ADDR": peer},
    )
    assert client_address(request, Settings(client_address_header=named)).ip == ip
