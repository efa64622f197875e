"""The main job from a new environment outside the checkout. `make test-install` runs it."""

import re
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.support.admin import AdminClient
from tests.support.client import ProjectClient, event
from tests.support.geo_downloads import download_site, publish
from tests.support.processes import Server, eventually
from tests.support.reports import report

CHECKOUT = Path(__file__).parents[2]


def wheel(folder):
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, CHECKOUT]
    subprocess.run(build, check=True)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_it_installs_and_does_the_main_job(source, tmp_path, start_server):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    programs = tmp_path / "venv" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", source(tmp_path)], check=True)

    server = start_server(command=[programs / "collector"], geo_db=None, isp_db=None)
    assert version("collector") in server.cli("--version")
    assert (
        server.http.get("/collector.js").text == (CHECKOUT / "static" / "collector.js").read_text()
    )

    update = [programs / "collector", "content", "update"]
    without_extra = subprocess.run(update, env=server.env, capture_output=True, text=True)
    assert "The content extra is not installed" in without_extra.stderr

    project = server.new_project()
    # The bundled city file must know this address. It is only looked up.
    located = {"X-Forwarded-For": "8.8.8.8"}
    project.browser("v", event(), event("identify", email="ana@example.com"), headers=located)
    country = project.person()["geo_info"]["country"]

    AdminClient(server.http).log_in()
    page = server.http.get(f"/admin/projects/{project.id}/visitors").text
    assert all(text in page for text in ("ana@example.com", country))
    (brought,) = report(project, "attribution", "2000-01-01", "2100-01-01", by="channel")
    assert (brought["value"], brought["people"], brought["identified"]) == ("direct", 1, 1)
    assert server.http.get(f"/admin/projects/{project.id}/").status_code == 200
    assert server.http.get("/static/admin.css").status_code == 200
    assert server.http.get("/openapi.json").status_code == 200
    assert server.stop() == 0


class MakeServe(Server):
    def command_line(self):
        return ["make", "serve", f"ARGS=--port {self.port}"]


def test_make_serve_in_a_new_clone_gives_an_event_its_network(tmp_path):
    clone, site = tmp_path / "clone", tmp_path / "site"
    subprocess.run(["git", "clone", "--quiet", CHECKOUT, clone], check=True)
    publish(site, f"{datetime.now(UTC):%Y-%m}")
    with (
        download_site(site) as url,
        closing(MakeServe(clone / "data", wait=False, geo_download_url=url)) as server,
    ):
        eventually(lambda: "Collector is at" in server.output or server.process.poll(), 600)
        server.wait_until_healthy()
        keys = (re.search(rf"\b{kind}_\w+", server.output)[0] for kind in ("pk", "sk"))
        project = ProjectClient(server.http, "", "", *keys)

        def network_of_a_new_event():
            project.browser("v", event(), headers={"X-Forwarded-For": "203.0.113.7"})
            return project.events()[-1]["isp_info"]

        assert eventually(network_of_a_new_event)["isp"] == "Example Networks"
        assert "COLLECTOR_GEO_UPDATE=off" in server.output
