"""These walk the application's own list of routes, so they cover a new one too."""

import re

import pytest
from flask import Response
from sqlalchemy import select

from collector.store.tables import metadata
from tests.support.admin import address, text_of
from tests.support.team import ACCESS_TOKEN, WEBHOOK_URL, colleague, crawl, furnish, routes

OWN_LOGIN = {"admin.login", "admin.logout", "admin.change_password"}
SECRET = re.compile(rf"\b(pk|sk|sig|whsec)_[\w+/]{{12}}|{WEBHOOK_URL[-13:]}|{ACCESS_TOKEN}")


def everything(installation):
    with installation.database.read() as db:
        return {table.name: set(db.execute(select(table))) for table in metadata.sorted_tables}


@pytest.fixture
def own(new_installation, database_url):
    return new_installation(database_url=database_url)


def test_a_viewer_changes_nothing(own):
    project = own.new_project()
    furnish(project)
    viewer, person = colleague(own, "viewer"), project.person(user_id="u1")["id"]
    form = {"csrf_token": viewer.token(), "name": "Changed", "understood": "on", "kind": "public"}
    before, tried = everything(own), 0
    for method, rule, path in routes(own.app, project):
        if method not in ("GET", "HEAD") and rule.endpoint not in OWN_LOGIN:
            reply = viewer.http.request(method, path.replace("/x/", f"/{person}/"), data=form)
            assert (reply.status_code, "A viewer can look" in reply.text) == (403, True), path
            tried += 1
    assert tried > 25 and everything(own) == before


def test_a_viewer_sees_no_secret_gets_no_file_and_is_offered_nothing_closed(installation, project):
    furnish(project)
    viewer, opened = colleague(installation, "viewer"), set()
    for endpoint, link, reply, linked in crawl(viewer, installation.app, project):
        assert reply.status_code in ((200,) if linked else (200, 303, 400, 403, 404)), link
        assert reply.headers["Content-Type"].startswith("text/html"), link
        assert "Content-Disposition" not in reply.headers, link
        assert not SECRET.search(reply.text), link
        if endpoint not in OWN_LOGIN:
            forms = re.findall(r'<form[^>]*method="post"[^>]*>', reply.text)
            assert [form for form in forms if "/logout" not in form] == [], link
        if reply.status_code == 200:
            opened.add(endpoint.removeprefix("admin."))
    assert opened >= {"overview", "visitors", "person", "account", "event", "live", "refused"}
    assert viewer.http.head(address(project, "/events.csv")).status_code == 403


def test_the_search_for_secrets_finds_those_that_an_admin_sees(on_sqlite):
    project = on_sqlite.new_project()
    furnish(project)
    pages = crawl(colleague(on_sqlite, "admin", project), on_sqlite.app, project)
    telling = set()
    for endpoint, link, reply, linked in pages:
        assert reply.status_code == 200 or not linked, link
        if SECRET.search(reply.text):
            telling.add(endpoint)
    assert telling >= {"admin.list_keys", "admin.setup", "admin.flow"}


def test_a_new_route_is_closed_without_being_told(new_installation):
    installation = new_installation()
    replies = {
        "GET /projects/<project_id>/chart": "A page",
        "GET /projects/<project_id>/chart/rows": Response("1,2", mimetype="text/csv"),
        "GET /projects/<project_id>/chart/json": {"rows": []},
        "GET /projects/<project_id>/chart/new": "A form",
        "GET /projects/<project_id>/settings/chart": "A secret",
        "POST /projects/<project_id>/chart": "Changed",
        "DELETE /projects/<project_id>/chart": "Deleted",
        "GET /machines": "Of no project",
    }
    for number, (route, reply) in enumerate(replies.items()):
        method, rule = route.split()
        installation.app.add_url_rule(
            f"/admin{rule}", f"admin.later_{number}", lambda r=reply, **_: r, methods=[method]
        )
    project = installation.new_project()

    def statuses(browser):
        asked = (route.replace("<project_id>", project.id).split() for route in replies)
        return [
            browser.http.request(m, f"/admin{p}", data={"csrf_token": browser.token()}).status_code
            for m, p in asked
        ]

    assert statuses(colleague(installation, "viewer")) == [200] + [403] * 7
    assert statuses(colleague(installation, "admin", project)) == [200] * 7 + [403]
    assert installation.cli("log").output.count("exported") == 2


@pytest.mark.parametrize("role", ["viewer", "admin"])
def test_another_project_does_not_exist_for_a_limited_user(installation, project, role):
    other = installation.new_project("Kept apart")
    furnish(other)
    limited, before = colleague(installation, role, project), installation.rows(other)
    for method, rule, path in routes(installation.app, other):
        if "project_id" in rule.arguments:
            reply = limited.http.request(method, path, data={"csrf_token": limited.token()})
            assert reply.status_code in (403, 404), path
    assert installation.rows(other) == before

    for _, link, reply, _ in crawl(limited, installation.app, project):
        assert other.id not in reply.text and "Kept apart" not in reply.text, link
        assert "unknown or revoked" not in reply.text, link
    assert "unknown or revoked" not in limited.read(project, "/live/refused", stray="yes")


def test_an_admin_of_some_projects_leaves_the_installation_alone(installation, project):
    limited = colleague(installation, "admin", project)
    assert limited.post(address(project, "/settings/name"), name="Ours").status_code == 303
    for path in (
        "/admin/projects",
        address(project, "/settings/users"),
        address(project, f"/settings/users/{limited.user.id}"),
        address(project, f"/settings/users/{limited.user.id}/link"),
        address(project, "/setup/geo"),
        address(project, "/settings/delete"),
    ):
        reply = limited.post(path, name="More", email="a@example.com", role="admin", reach="all")
        assert (reply.status_code, "admin of all projects" in text_of(reply)) == (403, True), path
    assert "Added a user" not in limited.read(project, "/settings/log")
