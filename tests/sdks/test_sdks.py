"""Segment's and RudderStack's own SDKs, against a real server."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.client import event
from tests.support.docs import DOCS
from tests.support.geo import LISBON
from tests.support.processes import eventually
from tests.support.website import DOWN, LOSE_REPLY, Gateway

HERE = Path(__file__).parent


def start(language, *arguments, **variables):
    if language == "js" and not (shutil.which("node") and (HERE / "node_modules").exists()):
        pytest.skip("needs Node, and `npm ci` in tests/sdks/")
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    program = "node" if language == "js" else sys.executable
    return subprocess.Popen([program, *arguments], cwd=HERE, env=env | variables)


def finish(process):
    try:
        assert process.wait(90) == 0
    finally:
        process.kill()


@pytest.mark.parametrize("faults", [(), (DOWN, 503, LOSE_REPLY)], ids=["steady", "outage"])
@pytest.mark.parametrize("language", ["py", "js"])
@pytest.mark.parametrize("vendor", ["segment", "rudderstack"])
def test_every_message_is_stored_once(server, vendor, language, faults):
    project, to_come = server.new_project(), iter(faults)
    with Gateway(server.url) as gateway:
        forward = gateway.answer

        def answer(request, body):
            gateway.fault = next(to_come, None)
            return forward(request, body)

        gateway.answer = answer
        finish(start(language, f"send.{language}", vendor, gateway.url, project.secret_key))
        eventually(lambda: len(gateway.bodies) > len(faults))

    events = {each["name"]: each for each in project.events()}
    assert events.keys() == {"Pricing", "alias", None, "group", "screen_view", "Order Completed"}
    assert events["Pricing"]["path"] == "/pricing"
    assert events[None]["geo_info"] == LISBON._asdict()
    assert events["Order Completed"]["properties"] == {"revenue": 49.5}
    assert [each for each in events.values() if each["notes"] or each["client"]] == []
    ana = project.person()
    assert (ana["email"], ana["event_count"]) == ("ana@example.com", 6)
    assert project.get(f"accounts/{ana['account_ids'][0]}")["traits"] == {"name": "Acme"}
    assert project.rejections() == []


@pytest.mark.parametrize("language", ["python", "js"])
def test_a_docs_example_joins_the_visitor(server, language):
    project = server.new_project()
    project.browser("the-visitor-id", event())
    code = re.search(rf"```{language}\n(.*?)```", (DOCS / "backend.md").read_text(), re.S)[1]
    assert re.search(r"host[=:] ?\S*COLLECTOR_URL", code)
    arguments = ("--input-type=module", "-e") if language == "js" else ("-c",)
    variables = {"COLLECTOR_URL": server.url, "SECRET_KEY": project.secret_key}
    # A second run repeats the order's message id.
    for _ in range(2):
        finish(start(language, *arguments, code, **variables))
    assert [each["verified"] for each in project.events(name="order_paid")] == [True]
    assert project.person()["email"] == "ana@example.com"
