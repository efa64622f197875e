"""Keeps deliveries away from the collector's own machine and network."""

import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from collector import domains

NOT_PUBLIC = (
    "The destination has a private, loopback or link-local address. "
    "Set COLLECTOR_PRIVATE_DESTINATIONS=allow to permit that."
)

_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# Older Pythons take most of it for public.
_PROTOCOL_ASSIGNMENTS = ip_network("192.0.0.0/24")
_HOST = re.compile(r"[a-z0-9._:-]{1,253}")


class Target(NamedTuple):
    """A URL in the ASCII form that is sent."""

    scheme: str
    host: str
    port: int
    authority: str
    path: str


def parse_url(url: str) -> Target:
    """Raises ValueError with a sentence that says what is wrong."""
    try:
        parts = urlsplit(url)
        host, port = domains.in_ascii(parts.hostname or ""), parts.port
    except ValueError:
        raise ValueError("Must be a URL with a valid host and port.") from None
    if parts.scheme not in ("http", "https") or not _HOST.fullmatch(host) or port == 0:
        raise ValueError("Must be a URL such as https://example.com/hook.")
    if parts.username is not None or " " in url or not url.isprintable():
        raise ValueError("Must hold no user name, password, space or control character.")
    authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    port = port or (443 if parts.scheme == "https" else 80)
    return Target(parts.scheme, host, port, authority, quote(path, safe="%/:?@!$&'()*+,;=[]"))


def is_public(text: str) -> bool:
    address: IPv4Address | IPv6Address = ip_address(text.partition("%")[0])
    if isinstance(address, IPv6Address):
        if address.ipv4_mapped or address in _NAT64:
            address = IPv4Address(address.packed[12:])
        elif address.sixtofour or address.teredo or address not in _GLOBAL_UNICAST:
            return False
    return address.is_global and not address.is_multicast and address not in _PROTOCOL_ASSIGNMENTS


def is_plainly_private(host: str) -> bool:
    """What can be told without a name server. The check that counts is made on connecting."""
    if f".{host.rstrip('.')}".endswith(".localhost"):
        return True
    try:
        found = socket.getaddrinfo(host, None, flags=socket.AI_NUMERICHOST)
    except (OSError, ValueError):
        return False
    return not all(is_public(str(entry[4][0])) for entry in found)
