"""No form acts twice, and what a page says is plain."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.admin import address, links_of, people_in, text_of
from tests.support.client import event
from tests.support.team import WEBHOOK_URL, colleague, furnish

FLOW = {"name": "Sales", "action.url": WEBHOOK_URL}


@pytest.mark.parametrize(
    ("path", "form", "table"),
    [("/flows/new", FLOW, "flows"), ("/settings/keys", {"scopes": "read"}, "keys")],
)
def test_a_form_that_is_sent_again_acts_once(installation, project, admin, path, form, table):
    before = len(installation.rows(project).get(table, []))
    path, sent = address(project, path), {"csrf_token": admin.token(), **form}
    came_from = {"Referer": f"http://127.0.0.1:8000{path}"}
    with ThreadPoolExecutor(3) as pool:
        replies = list(
            pool.map(lambda _: admin.http.post(path, data=sent, headers=came_from), "123")
        )
    assert sorted(reply.status_code for reply in replies) == [200, 303, 303]
    assert "sent already" in admin.http.post(path, data=sent, follow_redirects=True).text
    assert {reply.headers.get("Location", path) for reply in replies} == {path}
    assert len(installation.rows(project)[table]) == before + 1

    admin.post(path, **form)
    assert len(installation.rows(project)[table]) == before + 2


def test_a_form_that_was_refused_can_be_sent_again(project, admin):
    sent = {"csrf_token": admin.token(), "name": " "}
    for _ in range(2):
        assert admin.http.post(address(project, "/settings/name"), data=sent).status_code == 400


def test_no_link_of_the_start_page_leaves_its_project(project, admin):
    project.browser("v", event())
    admin.open(project)
    links = links_of(admin.http.get("/admin/"))
    assert [link for link in links if link.partition("?")[0] == "/admin/"] == []
    assert any(link.startswith(address(project, "/?")) for link in links)


def test_a_name_that_another_project_has_is_warned_of(installation, project, admin):
    name, warning = str(uuid.uuid4()), "Another project is also named"
    assert warning not in admin.post("/admin/projects", name=name).text
    assert warning in admin.post("/admin/projects", name=name).text
    for new_name, warned in (name, True), (f"{name} too", False):
        admin.post(address(project, "/settings/name"), name=new_name)
        assert (warning in admin.read(project, "/settings")) == warned


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        (
            {"wait": "200000", "unit": "minutes"},
            "Enter from 1 to 129,600 minutes, which is 90 days.",
        ),
        ({"wait": "0", "unit": "days"}, "“Wait for”: Enter from 1 to 90 days."),
        ({"once.per": "person", "once.amount": "0", "once.unit": "hours"}, "1 to 87,600 hours"),
        ({"action.url": ""}, "“URL”: Fill this in."),
        ({"action.url": "http://localhost/"}, "“URL”: "),
        ({"name": "x" * 101}, "“Name”: Too long; the most is 100."),
        ({"on.name": "x" * 300}, "“Event name” under Trigger: Use 1 to 256 characters."),
        (
            {"on.0.property": "total", "on.0.op": "gte", "on.0.value": "many"},
            "“Value 1” under Trigger: Must be a number for this comparison.",
        ),
    ],
)
def test_a_mistake_in_a_flow_is_told_in_the_forms_words(on_sqlite, fields, said):
    project = on_sqlite.new_project()
    reply = colleague(on_sqlite, "admin").post(address(project, "/flows/new"), **FLOW | fields)
    assert reply.status_code == 400 and said in text_of(reply)


def test_an_accounts_events_lead_to_its_members(project, admin):
    furnish(project)
    ana, bo = (project.person(user_id=user)["id"] for user in ("u1", "u2"))
    assert set(people_in(admin.open(project, "/visitors", type="billing"))) == {ana, bo}
    used = {"idempotencyKey": "k", "eventName": "reports", "customerExternalId": "c1"}
    used |= {"properties": {"value": 27}, "occurredAt": project.events()[0]["occurred_at"]}
    project.http.post(
        "/v1/events/ingest", json={"events": [used]}, headers={"X-API-Key": project.secret_key}
    )
    assert people_in(admin.open(project, "/visitors", name="reports")) == [ana]
    assert "Usage of reports" in admin.read(project, "/events")


def test_a_schema_mismatch_reads_as_a_sentence(project, admin):
    for properties in {"seconds": 1, "video": {}}, {"seconds": "one", "video": {"hd": True}}:
        body = {"name": "Played", "user_id": str(uuid.uuid4()), "properties": properties}
        project.http.post(f"/v2.0/events?k={project.public_key}", json=body)
    assert (
        "The event does not fit its schema: “seconds” is text where a number is expected;"
        " “video.hd” is not one of its properties."
    ) in admin.read(project, "/live")
    assert "schema violations" not in admin.read(project, "/setup")


def test_the_first_stage_is_called_identified(project, admin):
    project.backend(event("identify", email="ana@example.com"))
    for path in "/visitors", f"/people/{project.people()[0]['id']}", "/flows/new":
        assert "discovered" not in text_of(admin.open(project, path), "<pre.*?</pre>").lower()
