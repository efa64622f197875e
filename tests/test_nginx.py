"""The example configuration, on a real nginx."""

import re
import shutil
import ssl
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import httpx
import pytest

from tests.support.admin import address, links_of
from tests.support.client import event
from tests.support.geo import LISBON
from tests.support.processes import eventually, free_port
from tests.support.sources import Sender, checkout
from tests.support.team import PASSWORD

EXAMPLE = Path(__file__).parents[1] / "deploy" / "nginx.conf"
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")


@pytest.fixture(params=["", "/stats"])
def public(request, server, tmp_path):
    with nginx_before(server.port, request.param, tmp_path) as client:
        yield client


@contextmanager
def nginx_before(collector_port, prefix, tmp_path, *, with_admin=False):
    """Gives a client of the address that the world sees."""
    if not NGINX or not shutil.which("openssl"):
        pytest.skip("needs the system packages nginx and openssl")
    port = free_port()
    certify = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout privkey.pem -out fullchain.pem"
        " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(certify.split(), cwd=tmp_path, check=True, capture_output=True)

    def prefixed(file):
        return re.sub(r"(?m)^( *location (?:= )?)(/\w)", rf"\1{prefix}\2", file.read_text())

    site = prefixed(EXAMPLE)
    if with_admin:
        (tmp_path / "collector-admin.conf").write_text(prefixed(EXAMPLE.with_stem("nginx-admin")))
        site = site.replace("# include /etc/nginx", f"include {tmp_path}")
    site = site.replace("127.0.0.1:8000", f"127.0.0.1:{collector_port}")
    site = site.replace("listen 443", f"listen 127.0.0.1:{port}")
    site = site.replace("/etc/ssl/collector", str(tmp_path))
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}"
        f" http {{ access_log off; {folders}\n{site} }}"
    )

    trusted = ssl.create_default_context(cafile=tmp_path / "fullchain.pem")
    client = httpx.Client(
        base_url=f"https://127.0.0.1:{port}{prefix}", verify=trusted, trust_env=False
    )

    def answers():
        with suppress(httpx.TransportError):
            return client.get("/collector.js")

    with subprocess.Popen([NGINX, "-p", tmp_path, "-c", "nginx.conf"]) as nginx, client:
        try:
            eventually(answers)
            yield client
        finally:
            nginx.terminate()


def test_the_snippet_and_ingest_pass(public, server):
    project = server.new_project()
    assert public.get("/collector.js").text == server.http.get("/collector.js").text

    # The test's own address is a trusted one, so it stands for a proxy further out.
    forwarded = {"X-Forwarded-For": "203.0.113.7"}
    replace(project, http=public).browser("v", event(title="x" * 2_000_000), headers=forwarded)
    assert project.events()[0]["geo_info"] == LISBON._asdict()

    for path in (
        "/v2.0/events",
        "/v1/events",
        "/v1/events/ingest",
        "/privy/v1/events",
        "/layers/v1/events",
        "/v1/batch",
        "/v1/t",
    ):
        assert public.post(path, json={}).status_code == 401
    stripe = Sender(project)
    stripe.project = replace(project, http=public)
    assert stripe.send(checkout()) == ["stored"]
    settings = public.get(f"/v1/projects/{project.public_key}/settings").json()
    assert settings["integrations"]["Segment.io"]["protocol"] == "https"


def test_the_rest_stays_local(public):
    for path in (
        "/admin/",
        "/api/v1/events",
        "/metrics",
        "/healthz",
        "/v1/%2e%2e/api/v1/events",
        "/api/i/%2e%2e/%2e%2e/admin/login",
    ):
        reply = public.get(path)
        assert (reply.status_code, "nginx" in reply.text) == (404, True), path


def test_nothing_of_a_visitor_is_logged_while_the_collector_is_down(tmp_path, capfd):
    with nginx_before(free_port(), "", tmp_path) as public:
        assert public.post("/v2.0/events?k=sk_made_up", json={}).status_code == 502
    assert not re.search("sk_made_up|client: ", capfd.readouterr().err)


@pytest.mark.parametrize("prefix", ["", "/stats"])
def test_a_colleague_gets_in_over_tls(start_server, tmp_path, prefix):
    server = start_server(public_url=f"https://127.0.0.1{prefix}")
    project = server.new_project()
    project.browser("v", event())
    # Without the server's variables, as under systemd.
    del server.env["COLLECTOR_PUBLIC_URL"]
    link = server.cli("user", "add", "ana@example.com", "--role", "admin").strip()
    assert link.startswith(f"https://127.0.0.1{prefix}/admin/")

    with nginx_before(server.port, prefix, tmp_path, with_admin=True) as public:
        link = httpx.URL(link).copy_with(port=public.base_url.port)
        token = re.search(r'name="csrf_token" value="(.+?)"', public.get(link).text)[1]
        page = public.post(
            link, data={"csrf_token": token, "password": PASSWORD}, follow_redirects=True
        )
        assert "Your password is set" in page.text
        assert "max-age" in page.headers["Strict-Transport-Security"]
        assert {"Secure", f"Path={prefix}/admin"} <= set(page.headers["Set-Cookie"].split("; "))
        for each in {each.partition("?")[0] for each in links_of(page) if each.startswith("/")}:
            assert public.get(page.url.join(each)).status_code == 200, each
        assert public.get("/admin", follow_redirects=True).status_code == 200
        assert public.get(address(project, "/events.ndjson")).json()["visitor_id"] == "v"
        for path in "/api/v1/events", "/metrics", "/admin/%2e%2e/api/v1/events":
            assert public.get(path, headers=project.bearer).status_code == 404, path
