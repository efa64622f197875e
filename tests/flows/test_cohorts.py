"""`who` on a flow, and entering a cohort."""

from concurrent.futures import ThreadPoolExecutor

from collector import times
from collector.cohorts import entering
from collector.event import Event
from collector.store.writing.commit import Batch
from collector.times import DAY
from tests.support.client import event
from tests.support.cohorts import LARGE, SAW_PRICING, create_cohort
from tests.support.flows import custom


def join(flows, user, account, employees, **traits):
    stated = {"customerId": account, "customerTraits": {"employees": employees, "name": account}}
    flows.project.browser(user, event("identify", userId=user, traits=traits, **stated))


def look(flows, *visitors):
    for visitor in visitors:
        flows.project.browser(visitor, event(path="/pricing"))


def watch(flows, receiver, *who):
    cohort = create_cohort(flows.project, *who)
    return cohort, flows.create(receiver, {"change": "cohort", "to": cohort["id"]})


def told(flows, receiver):
    """Since the last call."""
    flows.deliver()
    users = [message["data"]["person"]["user_id"] for message in receiver.messages]
    receiver.requests.clear()
    return sorted(users, key=str)


def test_who_narrows_an_event_and_names_the_account_that_fits(flows, receiver):
    chat = {"type": "slack", "url": receiver.url, "text": "{person.name} {account.name}"}
    flow = flows.create(chat, {"path": "/pricing"}, who=[LARGE, {**SAW_PRICING, "at_least": 2}])
    for user, account, employees in ("ana", "A", 5), ("ana", "B", 900), ("bo", "A", 5):
        join(flows, user, account, employees)
    for _ in range(2):
        look(flows, "ana", "bo", "stranger")
        flows.deliver()
    assert [request.json["text"].split("\n")[0] for request in receiver.requests] == ["ana B"]
    assert flows.statuses(flow) == ["delivered"]


def test_who_narrows_changes_of_people_and_of_accounts(flows, receiver):
    owner = {"property": "traits.role", "value": "owner"}
    flows.create(receiver, {"change": "identified"}, who=[owner])
    flows.create(receiver, {"change": "billing"}, who=[LARGE, owner])
    for user, employees, role in ("ana", 900, "owner"), ("bo", 900, "guest"), ("cy", 5, "owner"):
        join(flows, user, f"of-{user}", employees, role=role)
    assert told(flows, receiver) == ["ana", "cy"]
    for user in "ana", "bo", "cy":
        flows.project.backend(event("billing", status="paid", customerId=f"of-{user}"))
    flows.deliver()
    assert [message["data"]["account"]["id"] for message in receiver.messages] == ["of-ana"]


def test_only_those_who_enter_start_the_flow(flows, receiver):
    for user in "ana", "bo", "cy":
        join(flows, user, user, 900 if user != "cy" else 5)
    look(flows, "ana", "cy")
    cohort, _ = watch(flows, receiver, LARGE, SAW_PRICING)
    look(flows, "ana", "bo")
    flows.deliver()
    (message,) = receiver.messages
    assert message["type"] == "person.entered_cohort"
    assert message["data"]["cohort"] == {"id": cohort["id"], "name": "Test"}
    assert told(flows, receiver) == ["bo"]

    flows.project.backend(
        event("identify", userId="x", customerId="cy", customerTraits={"employees": 200})
    )
    join(flows, "ana", "ana", 5)
    assert told(flows, receiver) == ["cy"]
    join(flows, "ana", "ana", 900)
    assert told(flows, receiver) == ["ana"]
    assert told(flows, receiver) == []


def test_time_alone_brings_someone_in(sqlite_flows, receiver, advance):
    join(sqlite_flows, "ana", "A", 1)
    watch(sqlite_flows, receiver, {"did": {}, "at_most": 0, "within_days": 1})
    assert told(sqlite_flows, receiver) == []
    advance(DAY + 1000)
    assert told(sqlite_flows, receiver) == ["ana"]


def test_a_merge_is_no_entry_and_erasure_leaves_no_row(flows, receiver):
    join(flows, "ana", "A", 1)
    watch(flows, receiver, SAW_PRICING)
    look(flows, "phone")
    assert told(flows, receiver) == [None]
    flows.project.browser("phone", event("identify", userId="ana"))
    assert told(flows, receiver) == []
    flows.project.api("DELETE", f"people/{flows.project.person()['id']}")
    assert "rolls" not in flows.installation.rows(flows.project)


def test_a_pause_new_conditions_and_an_import_start_nothing(flows, receiver):
    cohort, flow = watch(flows, receiver, SAW_PRICING)
    flows.change(flow, paused=True)
    look(flows, "during the pause")
    flows.change(flow, paused=False)
    flows.project.browser("other", custom("buy"))
    flows.project.api("PATCH", f"cohorts/{cohort['id']}", json={"who": [{"did": {}}]})
    now = times.now()
    old = Event(
        id="old",
        api="outlit",
        source="server",
        type="custom",
        name="buy",
        occurred_at=now - DAY,
        received_at=now,
        identifiers=("user_id:old",),
    )
    flows.installation.services.writer.commit(Batch(flows.stored, [old], quiet=True))
    assert told(flows, receiver) == []
    join(flows, "ana", "A", 1)
    assert told(flows, receiver) == ["ana"]


def test_workers_that_look_at_once_start_one_delivery(flows, receiver):
    _, flow = watch(flows, receiver, SAW_PRICING)
    look(flows, "a", "b")
    services, stored = flows.installation.services, flows.stored
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: entering.notice_entries(services, stored), range(3)))
    assert flows.statuses(flow) == ["pending", "pending"]


def test_a_flow_needs_its_cohort(sqlite_flows, receiver):
    project = sqlite_flows.project
    cohort, flow = watch(sqlite_flows, receiver)
    assert "The flow “Test” starts" in project.api("DELETE", f"cohorts/{cohort['id']}").text
    for on in {"change": "cohort"}, {"change": "cohort", "to": "none"}:
        reply = project.api("PATCH", f"flows/{flow['id']}", json={"on": on})
        assert reply.json()["error"]["message"].startswith("on.to: ")
    project.api("DELETE", f"flows/{flow['id']}")
    assert project.api("DELETE", f"cohorts/{cohort['id']}").status_code == 204
