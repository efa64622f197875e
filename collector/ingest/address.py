"""Which address a request came from, believing only proxies that the operator trusts."""

import re
from ipaddress import IPv4Address, IPv6Address
from socket import AF_INET, AF_INET6, inet_ntop, inet_pton
from typing import NamedTuple

from collector.settings import Networks

_LONGEST_ADDRESS = 100
_MAPPED_IPV4_PREFIX = bytes(10) + b"\xff\xff"
_BRACKETS_OR_PORT = re.compile(r"\[([^\]]+)\](?::[0-9]{1,5})?|([0-9.]+):[0-9]{1,5}")


class ClientAddress(NamedTuple):
    ip: str | None
    # A sentence for the operator.
    why: str


def parse_address(text: str) -> str | None:
    """The address in its usual spelling, with no port, brackets or zone. None if it is none."""
    text = text.strip().strip('"')
    if len(text) > _LONGEST_ADDRESS:
        return None
    if ":" in text and (wrapped := _BRACKETS_OR_PORT.fullmatch(text)):
        text = wrapped[1] or wrapped[2]
    try:
        if ":" not in text:
            return inet_ntop(AF_INET, inet_pton(AF_INET, text))
        packed = inet_pton(AF_INET6, text.partition("%")[0])
    except (OSError, ValueError):
        return None
    if packed.startswith(_MAPPED_IPV4_PREFIX):
        return inet_ntop(AF_INET, packed[12:])
    return inet_ntop(AF_INET6, packed)


def in_networks(ip: str, networks: Networks) -> bool:
    """False for text that is no address."""
    address = parse_address(ip) if networks else None
    return address is not None and _within(address, networks)


def resolve_address(
    peer: str | None, forwarded_for: str | None, named_header: str | None, trusted: Networks
) -> ClientAddress:
    """`named_header` is the value of the header that the operator named. None means not sent."""
    ip = parse_address(peer) if peer else None
    if ip is None:
        return ClientAddress(None, "The connection has no IP address, so no header is believed.")
    if forwarded_for is None and named_header is None:
        return ClientAddress(ip, "This is the connecting address; no forwarded header was sent.")
    if not _within(ip, trusted):
        return ClientAddress(
            ip,
            "This is the connecting address. It is not in COLLECTOR_TRUSTED_PROXIES, "
            "so its forwarded headers are ignored.",
        )
    if named_header is not None:
        return _forwarded(named_header, "the COLLECTOR_CLIENT_ADDRESS_HEADER header", trusted)
    return _forwarded(forwarded_for or "", "X-Forwarded-For", trusted)


def _forwarded(value: str, header: str, trusted: Networks) -> ClientAddress:
    """Each proxy appends its peer, so all to the left of an untrusted entry may be made up."""
    for entry in reversed(value.split(",")):
        ip = parse_address(entry)
        if ip is None:
            return ClientAddress(
                None, f"A trusted proxy sent {header} with no valid address in the client's place."
            )
        if not _within(ip, trusted):
            return ClientAddress(
                ip, f"A trusted proxy sent {header}, and this is its last untrusted address."
            )
    return ClientAddress(ip, f"Every address in {header} is a trusted proxy; this is the first.")


def _within(ip: str, networks: Networks) -> bool:
    # From packed bytes, these are built several times faster than from text.
    address = (
        IPv6Address(inet_pton(AF_INET6, ip)) if ":" in ip else IPv4Address(inet_pton(AF_INET, ip))
    )
    return any(address in network for network in networks)
