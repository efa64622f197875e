"""The guard as a function, and the courier against servers of the test's own."""

import itertools
import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing

import httpcore
import pytest

from collector.flows import courier, guard
from collector.flows.courier import Courier, ForbiddenError, NoReplyError
from collector.flows.messages import Request
from tests.support.flows import Flows, custom
from tests.support.receivers import Receiver

LOOPBACK_SPELLINGS = ["127.0.0.1", "localhost", "127.1", "2130706433", "[::ffff:127.0.0.1]"]


def post(url, **options):
    with closing(Courier(**{"allow_private": True, **options})) as sender:
        return sender.post(Request(url, b"{}"))


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.0.1", "169.254.1.1", "100.64.0.1"),
        *("0.0.0.0", "192.0.0.9", "198.18.0.1", "224.0.0.1", "255.255.255.255"),
        *("::", "::1", "fe80::1%eth0", "fd00::1", "fec0::1", "ff0e::1", "::ffff:10.0.0.1"),
        *("::10.0.0.1", "64:ff9b::10.0.0.1", "64:ff9b:1::1", "2002:a00:1::", "2001::1"),
    ],
)
def test_internal_addresses_are_not_public(address):
    assert not guard.is_public(address)


@pytest.mark.parametrize("address", ["11.0.0.1", "2a00::1", "::ffff:11.0.0.1", "64:ff9b::11.0.0.1"])
def test_other_addresses_are_public(address):
    assert guard.is_public(address)


@pytest.mark.parametrize(
    "url",
    [
        *("", "example.com", "ftp://example.com", "http://", "http://[::1", "http://a..example"),
        *("http://example.com:0", "http://example.com:99999", "http://me:pw@example.com"),
        *("http://example.com/a b", "http://example.com/\r\nX: y", "http://exa%6dple.com"),
    ],
)
def test_unfit_urls_are_refused(url):
    with pytest.raises(ValueError, match="Must"):
        guard.parse_url(url)


def test_a_url_is_sent_as_ascii():
    target = guard.parse_url("https://Bücher.example:8443/ü?a=%20&b=1#part")
    assert target[1:] == ("xn--bcher-kva.example", 8443, f"{target.host}:8443", "/%C3%BC?a=%20&b=1")
    assert guard.parse_url("https://straße.example/").host == "xn--strae-oqa.example"


@pytest.mark.parametrize("host", LOOPBACK_SPELLINGS)
def test_loopback_is_refused_before_connecting(receiver, host):
    url = f"http://{host}:{receiver.port}/"
    assert guard.is_plainly_private(guard.parse_url(url).host)
    with pytest.raises(ForbiddenError, match="COLLECTOR_PRIVATE_DESTINATIONS"):
        post(url, allow_private=False)
    assert receiver.connections == 0


def test_the_address_that_was_checked_is_the_one_connected_to(receiver, monkeypatch):
    resolve, asked = socket.getaddrinfo, []

    def resolver(host, *rest, **options):
        asked.append(host)
        return resolve("127.0.0.1", *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    url = f"http://hooks.example.com:{receiver.port}/"
    with pytest.raises(ForbiddenError):
        post(url, allow_private=False)
    asked.clear()

    assert post(url).status == 200
    assert asked == ["hooks.example.com", "127.0.0.1"]
    assert receiver.requests[0].headers["host"] == f"hooks.example.com:{receiver.port}"


@pytest.mark.parametrize(
    "addresses",
    [("11.0.0.1", "10.0.0.1"), ("127.0.0.1", "11.0.0.1"), ("10.0.0.1", "2a00::1", "::1")],
)
def test_one_public_address_does_not_vouch_for_the_others(monkeypatch, addresses):
    found, dialled = [(0, socket.SOCK_STREAM, 0, "", (each, 80)) for each in addresses], []

    def dial(_backend, address, *_):
        dialled.append(address)
        raise httpcore.ConnectError

    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    # No socket is opened, even if the guard fails.
    monkeypatch.setattr(httpcore.SyncBackend, "connect_tcp", dial)
    with pytest.raises(ForbiddenError):
        post("http://hooks.example.com/", allow_private=False)
    assert dialled == []

    with pytest.raises(NoReplyError):
        post("http://hooks.example.com/")
    assert dialled == list(addresses)


def test_by_default_a_flow_cannot_call_loopback(new_installation, receiver):
    flows = Flows(new_installation(private_destinations="allow"))
    flow = flows.create(receiver, {})
    flows.project.browser("v1", custom("buy"))

    flows.installation = new_installation()
    flows.project.http = flows.installation.http
    flows.deliver()
    (delivery,) = flows.log(flow, status="failed")
    again = {name: flow[name] for name in ("name", "on", "action")}
    refused = flows.project.api("POST", "flows", json=again)

    assert delivery["reason"] == guard.NOT_PUBLIC
    assert refused.json()["error"]["message"] == f"action.url: {guard.NOT_PUBLIC}"
    assert receiver.connections == 0


def test_redirects_and_proxy_variables_are_ignored(receiver, monkeypatch):
    with closing(Receiver()) as other:
        for name in "http_proxy", "all_proxy":
            monkeypatch.setenv(name, other.url)
        monkeypatch.setenv("no_proxy", "")
        receiver.answer = lambda _: (307, b"", {"Location": other.url})
        assert post(receiver.url).status == 307
        assert other.connections == 0


def test_an_endless_reply_is_cut(receiver):
    receiver.answer = lambda _: (200, itertools.repeat(b"x" * 4096))
    assert len(post(receiver.url).body) == courier.MOST_REPLY_BYTES


def test_a_dripping_reply_ends_at_the_deadline(receiver):
    receiver.answer = lambda _: (200, (time.sleep(0.02) or b"x" for _ in itertools.count()))
    assert len(post(receiver.url, seconds=0.5).body) < 50


def test_silence_and_hanging_up_are_named(receiver):
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(NoReplyError, match="in time"),
    ):
        post(f"http://127.0.0.1:{silent.getsockname()[1]}", seconds=0.1)
    receiver.answer = lambda _: None
    with pytest.raises(NoReplyError, match="hung up"):
        post(receiver.url)


def test_a_name_server_that_hangs_ends_at_the_deadline(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: released.wait(30) and [])
    with pytest.raises(NoReplyError, match="name was not resolved in time"):
        post("http://hooks.example.com/", seconds=0.05)
    released.set()


def test_https_checks_the_certificate(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate, key)

    with closing(Receiver(tls)) as secure:
        with pytest.raises(NoReplyError, match="CERTIFICATE_VERIFY_FAILED"):
            post(secure.url)
        trusting = ssl.create_default_context(cafile=certificate)
        monkeypatch.setattr(courier, "_trusted_roots", lambda: trusting)
        assert post(secure.url).body == b"thanks"
