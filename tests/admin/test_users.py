import html
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug.security import generate_password_hash

from collector import times
from collector.store.access import users
from tests.support.admin import AdminClient, address, text_of
from tests.support.processes import ADMIN_PASSWORD
from tests.support.team import PASSWORD, colleague, new_email


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(
        users,
        "generate_password_hash",
        lambda text: generate_password_hash(text, "pbkdf2:sha256:1"),
    )


def link_in(text):
    return html.unescape(re.search(r"http\S+invitation=\w+", text)[0])


def stranger(installation, address="127.0.0.1"):
    return AdminClient(installation.new_browser(address))


def log_in(browser, email, password=PASSWORD):
    return browser.post("/admin/login", email=email, password=password)


def test_a_link_from_the_command_line_works_once(installation):
    email, browser = new_email(), stranger(installation)
    link = link_in(installation.cli("user", "add", email.upper(), "--role", "viewer").stdout)
    assert log_in(browser, email, "").status_code == 403
    for _ in range(2):
        assert "You are invited as a viewer" in browser.http.get(link).text
    assert "at least 12 characters" in browser.post(link, password="short").text
    assert browser.post(link, password=PASSWORD).is_redirect and browser.logged_in

    late = stranger(installation)
    for reply in late.http.get(link), late.post(link, password="another passphrase"):
        assert (reply.status_code, "This link was used" in reply.text) == (404, True)
    assert log_in(late, "", PASSWORD).status_code == 403
    assert log_in(late, f" {email.title()} ").is_redirect and late.logged_in


def test_of_several_who_use_a_link_at_once_one_gets_in(installation):
    link = link_in(installation.cli("user", "add", new_email()).stdout)
    browsers = [stranger(installation) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        statuses = pool.map(lambda each: each.post(link, password=PASSWORD).status_code, browsers)
    assert sorted(statuses) == [303, 404, 404, 404]


def test_a_link_expires_is_replaced_and_is_not_stored(new_installation, monkeypatch):
    installation = new_installation(public_url="https://example.com/stats")
    first = link_in(installation.cli("user", "add", "ana@example.com").stdout)
    second = link_in(installation.cli("user", "invite", "ana@example.com").stdout)
    assert second.startswith("https://example.com/stats/admin/login?")
    assert [installation.http.get(link).status_code for link in (first, second)] == [404, 200]
    files = [file for file in installation.settings.data.rglob("*") if file.is_file()]
    assert not any(second[-40:].encode() in file.read_bytes() for file in files)

    later = times.now() + users.INVITATION_DAYS * times.DAY
    monkeypatch.setattr(times, "now", lambda: later)
    assert installation.http.get(second).status_code == 404


def test_an_admin_invites_changes_and_removes_a_user(installation, project, admin):
    email, path, browser = new_email(), address(project, "/settings/users"), stranger(installation)
    reply = admin.post(path, email=email, role="viewer", reach="some", projects=project.id)
    browser.post(link_in(reply.text), password=PASSWORD)
    assert "invitation=" not in admin.open(project, "/settings/users").text
    other, keys = installation.new_project(), address(project, "/settings/keys")
    assert [browser.http.get(each).status_code for each in (keys, address(other))] == [403, 404]

    with installation.database.read() as db:
        path += f"/{users.find(db, email).id}"
    admin.post(path, role="admin", reach="all")
    assert [browser.http.get(each).status_code for each in (keys, address(other))] == [200, 200]
    assert "Ask another admin" in browser.post(f"{path}/remove").text

    link = link_in(admin.post(f"{path}/link").text)
    assert browser.logged_in
    (anew := stranger(installation)).post(link, password="another passphrase")
    assert anew.logged_in and not browser.logged_in
    admin.post(f"{path}/remove")
    assert not anew.logged_in
    assert log_in(anew, email, "another passphrase").status_code == 403


def test_a_mistake_in_an_invitation_is_named(installation, project, admin):
    taken = colleague(installation, "viewer").user.email
    good = {"email": new_email(), "role": "viewer", "reach": "all"}
    for wrong, words in [
        ({"email": "owner"}, "named by an e-mail address"),
        ({"email": "a\nb@example.com"}, "named by an e-mail address"),
        ({"email": "a@" + "b" * 300}, "named by an e-mail address"),
        ({"email": taken.upper()}, "is a user already"),
        ({"role": "owner"}, "Choose a role"),
        ({"reach": "some", "projects": "none"}, "at least one project"),
        ({"reach": ""}, "at least one project"),
    ]:
        reply = admin.post(address(project, "/settings/users"), **good | wrong)
        assert (reply.status_code, words in text_of(reply)) == (400, True), wrong
    assert good["email"] not in admin.read(project, "/settings/users")


def test_users_are_managed_from_the_command_line(new_installation):
    installation = new_installation()
    installation.new_project("Shop"), installation.new_project("Blog")

    def after(*arguments):
        assert installation.cli("user", *arguments).exit_code == 0
        listed = json.loads(installation.cli("user", "list", "--json").output)
        return [(each["role"], each["projects"]) for each in listed]

    ana = "ana@example.com"
    assert after("add", ana, "--project", "Blog") == [("viewer", ["Blog"])]
    assert after("set", ana, "--role", "admin") == [("admin", ["Blog"])]
    assert after("set", ana, "--all-projects") == [("admin", "all")]
    assert "no project 'Wiki'" in installation.cli("user", "set", ana, "--project", "Wiki").output
    assert after("remove", ana) == []
    assert "no such user" in installation.cli("user", "invite", ana).output


def test_a_user_changes_their_password(installation):
    viewer, elsewhere = colleague(installation, "viewer"), stranger(installation)
    email, new = viewer.user.email, "another passphrase"
    log_in(elsewhere, email)
    assert viewer.post("/admin/password", current="wrong", password=new).status_code == 403
    assert viewer.post("/admin/password", current=PASSWORD, password="short").status_code == 400
    assert viewer.post("/admin/password", current=PASSWORD, password=new).is_redirect
    assert viewer.logged_in and not elsewhere.logged_in
    assert [log_in(elsewhere, email, each).status_code for each in (PASSWORD, new)] == [403, 303]


def test_the_owners_password_is_no_users_and_resetting_it_spares_them(new_installation):
    installation = new_installation(admin_password=ADMIN_PASSWORD)
    viewer, owner = colleague(installation, "viewer"), stranger(installation)
    for email in viewer.user.email, "nobody@example.com":
        assert "not the password for that address" in log_in(owner, email, ADMIN_PASSWORD).text
    assert log_in(owner, "admin", ADMIN_PASSWORD).is_redirect
    installation.cli("admin", "reset-password")
    assert viewer.logged_in and not owner.logged_in


def test_logging_in_buys_no_more_guesses_at_another_password(new_installation):
    installation = new_installation()
    email, statuses = colleague(installation, "viewer").user.email, []
    for _ in range(11):
        log_in(stranger(installation), email)
        statuses.append(log_in(stranger(installation), "", "guess").status_code)
    assert statuses == [403] * 10 + [429]


def test_trying_other_names_buys_no_more_guesses(new_installation):
    browser = stranger(new_installation())
    statuses = [log_in(browser, new_email(), "guess").status_code for _ in range(11)]
    assert statuses == [403] * 10 + [429]
