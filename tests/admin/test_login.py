import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug.security import generate_password_hash

from collector import times
from collector.store.access import admin_password, login_attempts, logins
from tests.support.admin import AdminClient, address, text_of
from tests.support.client import event
from tests.support.processes import ADMIN_PASSWORD


@pytest.fixture
def quick_hashes(monkeypatch):
    monkeypatch.setattr(
        admin_password,
        "generate_password_hash",
        lambda password: generate_password_hash(password, "pbkdf2:sha256:1"),
    )


@pytest.fixture
def own(new_installation, database_url, quick_hashes):
    """An installation whose password and attempts no other test shares."""
    return new_installation(database_url=database_url, admin_password=ADMIN_PASSWORD)


def visitor(installation, address="127.0.0.1"):
    return AdminClient(installation.new_browser(address))


def admin_routes(installation, project):
    """Every method of every route below /admin but the login, with the blanks filled in."""
    found = []
    for rule in installation.app.url_map.iter_rules():
        if rule.rule.startswith("/admin") and rule.endpoint != "admin.login":
            path = rule.rule.replace("<project_id>", project.id)
            path = re.sub(r"<any\((\w+)[^>]*>", r"\1", path)
            found += [(method, re.sub("<[^>]*>", "x", path)) for method in rule.methods]
    assert len(found) > 80
    return found


def test_no_route_answers_without_login(installation, project):
    stranger = visitor(installation)
    token = stranger.token()
    for method, path in admin_routes(installation, project):
        reply = stranger.http.request(
            method, path, data={"csrf_token": token}, headers=project.bearer
        )
        assert reply.status_code == 303, (method, path)
        assert reply.headers["Location"].partition("?")[0] == "/admin/login"


def test_no_action_runs_without_its_own_token(installation, project, admin):
    foreign = visitor(installation).token()
    for method, path in admin_routes(installation, project):
        for form in ({}, {"csrf_token": foreign}) if method == "POST" else ():
            reply = admin.http.post(path, data=form)
            assert reply.status_code == 400, path
            assert "The form is out of date" in reply.text
    assert installation.new_browser().post("/admin/login", data={"password": ""}).status_code == 400


def test_every_reply_has_a_strict_policy_and_no_cors(installation, project, admin):
    for method, path in [*admin_routes(installation, project), ("GET", "/admin/login")]:
        reply = admin.http.request(method, path, headers={"Origin": "https://www.example.com"})
        assert reply.status_code < 500, (method, path)
        policy = reply.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert reply.headers["Cache-Control"] == "no-store"
        assert not [name for name in reply.headers if name.startswith("access-control")]


def test_other_routes_leave_the_cookie_alone(installation, project, admin):
    cookie = {"Cookie": f"collector_admin={admin.http.cookies['collector_admin']}"}
    reply = project.post(event(), visitorId="v", headers=cookie)
    assert "Set-Cookie" not in reply.headers and "Cookie" not in reply.headers.get("Vary", "")
    assert installation.http.get("/api/v1/people", headers=cookie).status_code == 401


def test_a_login_holds_in_every_worker_until_it_is_ended(own, new_installation, database_url):
    browser = visitor(own)
    assert "That is not the password" in browser.log_in("wrong").text
    assert not browser.logged_in
    assert browser.log_in().headers["Location"] == "/admin/"

    copy = visitor(new_installation(database_url=database_url))
    copy.http.cookies = browser.http.cookies
    assert copy.logged_in
    browser.post("/admin/logout")
    assert not browser.logged_in and not copy.logged_in


def test_a_login_expires(own, monkeypatch):
    browser = visitor(own)
    browser.log_in()
    later = times.now() + logins.LIFETIME
    monkeypatch.setattr(times, "now", lambda: later)
    assert not browser.logged_in


def test_guesses_are_throttled_even_when_they_come_at_once(own, monkeypatch):
    guessers = [visitor(own, f"2001:db8::{n + 1}") for n in range(14)]
    visitor(own).log_in()
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda each: each.log_in("wrong").status_code, guessers))
    assert statuses == [403] * 10 + [429] * 4

    refused = guessers[0].log_in()
    assert refused.status_code == 429 and 0 < int(refused.headers["Retry-After"]) <= 600
    assert visitor(own, "192.0.2.7").log_in().status_code == 303

    later = times.now() + login_attempts.WINDOW
    monkeypatch.setattr(times, "now", lambda: later)
    assert guessers[0].log_in().status_code == 303


def test_guesses_from_many_addresses_are_throttled_until_a_reset(own, monkeypatch):
    monkeypatch.setattr(login_attempts, "MOST_FROM_ALL", 3)
    earlier = visitor(own)
    earlier.log_in()
    statuses = [visitor(own, f"192.0.2.{n}").log_in("wrong").status_code for n in range(4)]
    assert statuses == [403, 403, 403, 429]
    assert earlier.logged_in

    printed = own.cli("admin", "reset-password").output
    assert "COLLECTOR_ADMIN_PASSWORD is set" in printed
    assert not earlier.logged_in
    assert earlier.log_in().status_code == 403
    earlier.log_in(printed.split()[1])
    assert earlier.logged_in


def test_a_password_can_be_chosen(new_installation, quick_hashes):
    installation = new_installation()
    browser = visitor(installation)
    assert "No password is set yet" in text_of(browser.log_in(""))
    short = installation.cli("admin", "reset-password", "--ask", input="short\nshort\n")
    assert short.exit_code == 1 and "at least 12 characters" in short.output

    installation.cli("admin", "reset-password", "--ask", input="a made-up passphrase\n" * 2)
    browser.log_in("a made-up passphrase")
    assert browser.http.get("/admin/").headers["Location"] == "/admin/projects"
    stored = b"".join(file.read_bytes() for file in installation.settings.data.iterdir())
    assert b"passphrase" not in stored


def test_the_cookie_is_secure_behind_tls(new_installation):
    installation = new_installation(public_url="https://t.example.com")

    def attributes(url="/admin/login", **headers):
        reply = installation.new_browser().get(url, headers=headers)
        return set(reply.headers["Set-Cookie"].split("; ")[1:])

    assert attributes() == {"HttpOnly", "Path=/admin", "SameSite=Lax"}
    assert "Secure" in attributes("https://127.0.0.1/admin/login")
    assert "Secure" in attributes(**{"X-Forwarded-Proto": "https"})
    assert "Secure" in attributes(Host="t.example.com")


def test_login_leads_back_only_to_the_admin(installation, project, admin):
    wanted = address(project, "/visitors?q=ana%40example.com")
    login = installation.new_browser().get(wanted).headers["Location"]
    assert admin.http.get(login).headers["Location"] == wanted
    for elsewhere in "https://example.com/admin/", "//example.com", "/admin/\r\nX: y", "/api":
        reply = admin.http.get("/admin/login", params={"next": elsewhere})
        assert reply.headers["Location"] == "/admin/"


def test_a_stranger_may_post_only_a_small_form(on_sqlite):
    reply = on_sqlite.new_browser().post("/admin/login", data={"password": "x" * 20_000})
    assert (reply.status_code, "16 KiB" in reply.text) == (413, True)
