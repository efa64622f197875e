import pytest

from collector.flows import manage
from tests.support.client import event

META = {"type": "meta", "pixel_id": "1", "access_token": "t"}


def test_a_flow_is_made_read_changed_and_deleted(flows, receiver):
    project = flows.project
    made = flows.create(receiver, {"name": "buy", "where": [{"property": "plan", "value": "pro"}]})
    path = f"flows/{made['id']}"
    assert made.pop("secret").startswith("whsec_")
    assert project.all("flows") == [project.get(path)] == [made]

    changes = {"name": "Views", "on": {"type": "pageview"}, "wait": {"seconds": 5}}
    assert flows.change(made, **changes) == made | changes
    assert flows.change(made, wait=None)["wait"] is None
    project.browser("v1", event())
    assert flows.statuses(made) == ["pending"]

    assert project.api("DELETE", path).status_code == 204
    flows.deliver()
    assert (project.all("flows"), receiver.requests) == ([], [])


def test_another_project_cannot_see_or_touch_a_flow(flows, receiver):
    flow = flows.create(receiver, {})
    flows.project.browser("v1", event())
    delivery = f"/deliveries/{flows.log(flow)[0]['id']}"
    other = flows.installation.new_project()
    for method, rests in {
        "GET": ["", "/deliveries", delivery],
        "POST": ["/test", "/secret", "/resend", f"{delivery}/resend"],
        "PATCH": [""],
        "DELETE": [""],
    }.items():
        for rest in rests:
            assert other.api(method, f"flows/{flow['id']}{rest}", json={}).status_code == 404
    other.browser("v1", event())
    assert len(flows.log(flow)) == 1


def test_the_log_is_paged_and_filtered(flows, receiver):
    flow = flows.create(receiver, {})
    sent = [event() for _ in range(5)]
    flows.project.browser("v1", *sent)

    log = flows.log(flow, limit=2)
    assert [delivery["event_id"] for delivery in log] == [each["uuid"] for each in sent]
    assert flows.log(flow, event_id=sent[2]["uuid"]) == [log[2]]
    assert flows.log(flow, status="failed") == []
    assert flows.project.get(f"flows/{flow['id']}/deliveries/{log[0]['id']}") == log[0]


def test_a_test_send_answers_with_the_reply_and_is_not_retried(flows, receiver):
    flow = flows.create(receiver, {}, paused=True)
    receiver.answer = lambda _: (503, b"later")
    tried = flows.project.api("POST", f"flows/{flow['id']}/test").json()

    assert (tried["status"], tried["attempts"][0]["reply"]) == ("failed", "later")
    assert flows.log(flow) == [tried]
    assert receiver.messages[0]["type"] == "flow.test"
    assert flows.project.events() == []


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"name": " "}, "name"),
        ({"on": {"nmae": "buy"}}, "on.nmae"),
        ({"on": {"change": "stage", "name": "buy"}}, "on.name"),
        ({"on": {"change": "stage", "to": "paid"}}, "on.to"),
        ({"on": {"to": "paid"}}, "on.to"),
        ({"on": {"change": "stage"}}, "on.change"),
        ({"on": {"where": [{"property": "a", "op": "gt", "value": "1"}]}}, "on.where[0].value"),
        ({"on": {"where": [{"property": "a", "value": 10**30}]}}, "on.where[0].value"),
        ({"on": {"where": [{"property": "a", "op": "in", "value": 1}]}}, "on.where[0].value"),
        ({"wait": {"seconds": 0}}, "wait.seconds"),
        ({"wait": {"unless": {"name": "buy"}}}, "wait.seconds"),
        ({"action": {"type": "webhook"}}, "action.url"),
        ({"action": {"type": "webhook", "url": "hook"}}, "action.url"),
        ({"action": {"type": "meta", "pixel_id": "1"}}, "action.access_token"),
        ({"action": META | {"access_token": "t\n"}}, "action.access_token"),
        ({"action": META | {"pixel_id": "1/2"}}, "action.pixel_id"),
        ({"action": META | {"event_source": "web"}}, "action.event_source"),
        ({"action": META | {"action_source": "website"}}, "action.page_url"),
        ({"action": META | {"type": "tiktok"}}, "action.page_url"),
        ({"action": META | {"type": "tiktok", "event_source": "app"}}, "action.app_id"),
    ],
)
def test_a_bad_definition_is_refused_by_name(sqlite_flows, given, named):
    body = {"name": "Test", "on": {}, "action": META} | given
    reply = sqlite_flows.project.api("POST", "flows", json=body)
    assert reply.status_code == 400
    assert reply.json()["error"]["message"].startswith(f"{named}: ")


def test_the_type_of_action_stays_and_the_number_of_flows_is_limited(
    sqlite_flows, receiver, monkeypatch
):
    monkeypatch.setattr(manage, "MOST_FLOWS", 1)
    flow, api = sqlite_flows.create(receiver, {}), sqlite_flows.project.api
    assert api("PATCH", f"flows/{flow['id']}", json={"action": META}).status_code == 400
    assert api("POST", "flows", json={"name": "B", "on": {}, "action": META}).status_code == 400
