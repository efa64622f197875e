"""Playwright drives only its own build of Firefox, so this speaks Marionette to the system's."""

import json
import shutil
import socket
import subprocess

import pytest

from tests.support.main_job import sign_up_and_find_the_visit
from tests.support.processes import eventually
from tests.support.website import Site


class Page:
    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self._call("NewSession")

    def goto(self, url):
        self._call("Navigate", url=url)

    def fill(self, selector, text):
        self._call("ElementSendKeys", id=self._find(selector), text=text)

    def click(self, selector):
        self._call("ElementClick", id=self._find(selector))

    def _find(self, selector):
        [element] = self._call("FindElement", using="css selector", value=selector)[
            "value"
        ].values()
        return element

    def _call(self, command, **parameters):
        message = json.dumps([0, 0, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None
        return result

    def _receive(self):
        length = 0
        while (digit := self._stream.read(1)) != b":":
            length = length * 10 + int(digit)
        return json.loads(self._stream.read(length))


@pytest.fixture
def profile(tmp_path):
    """Whatever Firefox asks of hosts other than loopback ends at a stand-in."""
    with Site() as sink:
        preferences = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 1}
        preferences |= {"network.proxy.failover_direct": False, "network.proxy.allow_bypass": False}
        for scheme in "http", "ssl":
            preferences[f"network.proxy.{scheme}"] = "127.0.0.1"
            preferences[f"network.proxy.{scheme}_port"] = sink.server_port
        lines = (
            f'user_pref("{name}", {json.dumps(value)});' for name, value in preferences.items()
        )
        (tmp_path / "user.js").write_text("\n".join(lines))
        yield tmp_path


@pytest.fixture
def page(profile):
    firefox = shutil.which("firefox-esr") or shutil.which("firefox")
    if firefox is None:
        pytest.skip("needs the system package firefox-esr")
    port_file = profile / "MarionetteActivePort"
    with subprocess.Popen([firefox, "--headless", "--marionette", "--profile", profile]) as process:
        try:
            port = eventually(lambda: port_file.exists() and port_file.read_text(), 90)
            with socket.create_connection(("127.0.0.1", int(port)), timeout=90) as connection:
                yield Page(connection.makefile("rwb"))
        finally:
            process.terminate()


def test_a_visit_is_found_under_its_email_without_its_secrets(page, site, gateway, server):
    sign_up_and_find_the_visit(page, "Firefox", site, gateway, server)
