"""The admin's forms for flows. A browser walks the pages in tests/browser."""

import re

import pytest
from standardwebhooks import Webhook

from collector.admin import flows_form
from collector.store.flows import definitions
from tests.support.client import event
from tests.support.processes import ADMIN_PASSWORD
from tests.support.receivers import PIXEL, TOKEN

CONDITIONS = [
    {"property": "a", "op": "equals", "value": "50"},
    {"property": "b", "op": "gt", "value": 1.5},
    {"property": "c", "op": "in", "value": ["x, y", 2]},
    {"property": "d", "op": "missing"},
    {"property": "e", "op": "not_equals", "value": " padded\n"},
    {"property": "f", "op": "equals", "value": False},
]


class Admin:
    def __init__(self, flows):
        flows.installation.set_admin_password()
        self.http = flows.installation.new_browser()
        self.base = f"/admin/projects/{flows.project.id}/flows"
        self.submit("/admin/login", "/admin/login", {"password": ADMIN_PASSWORD})

    def submit(self, page, action, fields):
        token = re.search(r'name="csrf_token" value="(.+?)"', self.http.get(page).text)[1]
        return self.http.post(action, data={**fields, "csrf_token": token})

    def post(self, path, fields=None):
        return self.submit(self.base, self.base + path, fields or {})

    def get(self, path):
        reply = self.http.get(self.base + path)
        assert reply.status_code == 200
        return reply.text


@pytest.fixture
def admin(sqlite_flows):
    return Admin(sqlite_flows)


def test_saving_an_untouched_form_changes_nothing(sqlite_flows, admin, receiver):
    flows = sqlite_flows
    relay = {"type": "meta", "pixel_id": PIXEL, "access_token": TOKEN, "action_source": "email"}
    wait = {"seconds": 5400, "unless": {"name": "buy", "where": CONDITIONS}}
    made = [
        flows.create(receiver, {"type": "custom", "api": "privy", "where": CONDITIONS}, wait=wait),
        flows.create(receiver, {"change": "billing", "to": "paid"}, paused=True),
        flows.create(receiver, {"change": "stage"}, wait={"seconds": 1}),
        flows.create(relay | {"event_map": {"a": "Lead", "search": None}}, {"app": "app_1"}),
    ]
    flows.project.backend(event("identify", userId="u1"))
    flows.deliver()

    def stored():
        with flows.installation.database.read() as db:
            return definitions.list_flows(db, flows.stored)

    before = stored()
    for flow in before:
        pages = admin.get("") + admin.get(f"/{flow.id}") + admin.get(f"/{flow.id}/edit")
        assert flow.secret not in pages
        assert admin.post(f"/{flow.id}/edit", flows_form.fields_of(flow)).status_code == 303
    assert stored() == before
    assert "Became signed up" in admin.get(f"/{made[2]['id']}")


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"unless.name": "buy"}, "Say how long to wait"),
        ({"wait": "1", "unit": "weeks"}, "Say how long to wait"),
        ({"wait": "91", "unit": "days"}, "wait.seconds"),
        ({"action.event_map": "no equals sign"}, "your_name = TheirName"),
        ({"on.0.property": "a"}, "on.where[0].op"),
        ({"change": "stage paid"}, "on.to"),
    ],
)
def test_a_mistake_is_named_and_the_token_is_not_sent_back(admin, fields, problem):
    given = {"name": "Kept", "action.pixel_id": PIXEL, "action.access_token": TOKEN}
    reply = admin.post("/new?type=meta", given | fields)
    assert reply.status_code == 400
    assert problem in reply.text
    assert 'value="Kept"' in reply.text
    assert TOKEN not in reply.text


def test_resuming_resending_and_replacing_the_secret(sqlite_flows, admin, receiver):
    flow = sqlite_flows.create(receiver, {})
    path = f"/{flow['id']}"
    receiver.answer = lambda _: (410, b"")
    sqlite_flows.project.browser("v1", event())
    sqlite_flows.deliver()
    assert "until you resume it" in admin.get(path)

    receiver.answer = lambda _: (200, b"")
    shown = re.search(r"whsec_[\w+/=]+", admin.post(f"{path}/secret").text)[0]
    admin.post(f"{path}/resend")
    admin.post(f"{path}/resume")
    sqlite_flows.deliver()
    assert sqlite_flows.statuses(flow) == ["delivered"]
    assert shown != flow["secret"]
    Webhook(shown).verify(receiver.requests[-1].body, receiver.requests[-1].headers)


def test_a_flow_looks_failing_until_an_attempt_succeeds(sqlite_flows, admin, receiver, advance):
    flow = sqlite_flows.create(receiver, {})
    receiver.answer = lambda _: (400, b"no_text")
    sqlite_flows.project.browser("v1", event())
    sqlite_flows.deliver()
    assert sqlite_flows.statuses(flow) == ["pending"]
    assert sqlite_flows.project.get(f"flows/{flow['id']}")["failing_since"]
    for page in admin.get(""), admin.get(f"/{flow['id']}"):
        assert ">Failing<" in page
        assert "The destination answered 400." in page

    receiver.answer = lambda _: (200, b"")
    advance(5000)
    sqlite_flows.deliver()
    assert sqlite_flows.project.get(f"flows/{flow['id']}")["failing_since"] is None
    assert ">Running<" in admin.get("")


def test_a_chats_address_is_on_no_page_and_outlasts_an_edit(sqlite_flows, admin, receiver):
    given = {"name": "Chat", "action.url": f"{receiver.url}/services/made-up-token"}
    given |= {"once.per": "account", "once.amount": "2", "once.unit": "hours"}
    refused = admin.post("/new?type=slack", given | {"action.text": "{name}"})
    assert "{name} is no field" in refused.text
    assert admin.post("/new?type=slack", given).status_code == 303
    (flow,) = sqlite_flows.project.all("flows")
    path = f"/{flow['id']}"
    assert "Once for each account in 2 hours" in admin.get(path)
    assert "made-up" not in refused.text + admin.get(path) + admin.get(f"{path}/edit")

    admin.post(f"{path}/edit", given | {"action.url": ""})
    admin.post(f"{path}/test")
    assert [request.path for request in receiver.requests] == ["/services/made-up-token"]
