import json
import re

from collector.errors import StoreUnavailableError
from tests.support.admin import address, links_of
from tests.support.client import event
from tests.support.team import ACCESS_TOKEN, WEBHOOK_URL, colleague, furnish, new_email


def entries(installation, *options):
    return json.loads(installation.cli("log", "--json", *options).output)[::-1]


def test_each_change_is_put_down_to_a_user_a_key_or_a_command(installation, project):
    furnish(project)
    ana, bo = (project.person(user_id=user)["id"] for user in ("u1", "u2"))
    admin, flow = colleague(installation, "admin"), project.all("flows")[-1]["id"]
    earlier = len(entries(installation, "--project", project.id))

    admin.post(address(project, f"/people/{ana}/join"), other=bo, reason="Ana said so")
    project.api("DELETE", f"corrections/{project.all('corrections')[0]['id']}")
    admin.open(project, "/events.csv", person=ana)
    project.api("GET", "export", params={"visitor_id": "laptop", "ana@example.com": "x"})
    installation.cli("export", "--person", "ana@example.com", "--project", project.id)
    admin.post(address(project, f"/flows/{flow}/pause"))
    project.api("DELETE", f"flows/{flow}")
    admin.post(address(project, "/settings/keys"), kind="secret", scopes="read")
    admin.post(address(project, "/settings/signing-secret"))
    project.api("PATCH", f"sources/{project.all('sources')[0]['id']}", json={"secret": "whsec_new"})
    project.configure(placeholder_ids=["ana@example.org"])
    assert admin.post(address(project, "/people/nobody/erase"), understood="on").status_code == 404
    admin.post(address(project, f"/people/{ana}/erase"), understood="on")
    installation.cli("key", "revoke", project.secret_key, "--project", project.id)
    installation.cli("project", "rename", "Shop", "--project", project.id)

    logged = entries(installation, "--project", project.id)[earlier:]
    key, user = logged[-2]["detail"], admin.user.email
    assert key in admin.read(project, "/settings/keys")
    assert [(each["action"], each["who"].partition(" (")[0]) for each in logged] == [
        ("people_joined", user),
        ("correction_undone", key),
        ("exported", user),
        ("exported", key),
        ("exported", "command line"),
        ("flow_paused", user),
        ("flow_deleted", key),
        ("key_added", user),
        ("signing_secret_replaced", user),
        ("source_changed", key),
        ("settings_changed", key),
        ("erasure", user),
        ("key_revoked", "command line"),
        ("project_renamed", "command line"),
    ]
    page = admin.read(project, "/settings/log")
    assert f"Erased a person by {user}" in page and "events as CSV, by person" in page
    for text in page, json.dumps(entries(installation)):
        assert not re.search(r"(?i)\bana\b|laptop|\b(sk|sig|whsec)_", text)
        assert ana not in text and WEBHOOK_URL not in text and ACCESS_TOKEN not in text


def test_changes_of_users_are_logged_and_the_log_pages(installation, project, admin):
    email = new_email()
    admin.post(address(project, "/settings/users"), email=email, role="admin", reach="all")
    installation.cli("user", "set", email, "--role", "viewer", "--project", project.id)
    installation.cli("user", "remove", email)
    for _ in range(50):
        project.api("GET", "export")
    older = next(
        link for link in links_of(admin.open(project, "/settings/log")) if "cursor" in link
    )
    page = admin.read(project, older.removeprefix(address(project, "")))
    assert re.search(
        f"Removed a user {email} by command line.* Changed a user {email}: viewer of Test"
        f".* Added a user {email}: admin of all projects by owner",
        page,
    )


def test_data_can_be_exported_when_nothing_can_be_written(on_sqlite, monkeypatch, caplog):
    project = on_sqlite.new_project()
    project.browser("v", event())

    def full(_work):
        raise StoreUnavailableError("the disk is full")

    monkeypatch.setattr(on_sqlite.database, "write", full)
    assert project.api("GET", "export").json()["visitor_id"] == "v"
    assert "is missing from the log: the disk is full" in caplog.text
