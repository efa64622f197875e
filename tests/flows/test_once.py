"""One delivery for each account or person."""

from concurrent.futures import ThreadPoolExecutor

from collector.housekeeping import Housekeeping
from collector.times import HOUR
from tests.support.client import event
from tests.support.flows import Flows, custom

HOURLY = {"per": "account", "seconds": 3600}


def join(flows, user, account):
    flows.project.browser(user, event("identify", userId=user, customerId=account))


def visit(flows, *visitors):
    for visitor in visitors:
        flows.project.browser(visitor, custom("look"))
    flows.deliver()


def told(receiver):
    return [message["data"]["event"]["visitor_id"] for message in receiver.messages]


def test_an_account_is_told_of_once_in_the_time(flows, receiver, advance):
    flow = flows.create(receiver, {"name": "look"}, once=HOURLY)
    for user, account in ("ana", "c1"), ("bo", "c1"), ("cy", "c2"):
        join(flows, user, account)
    visit(flows, "ana", "bo", "cy", "stranger", "stranger")
    visit(flows, "bo")
    assert told(receiver) == ["ana", "cy", "stranger"]
    assert flows.log(flow)[1]["reason"] == "The flow has already run for this account."

    advance(HOUR)
    visit(flows, "bo", "ana")
    assert told(receiver)[3:] == ["bo"]
    Housekeeping(flows.installation.services).prune(flows.stored)
    assert len(flows.installation.rows(flows.project)["turns"]) == 1


def test_a_person_keeps_their_turn_through_a_merge_until_erased(flows, receiver):
    flows.create(receiver, {"name": "look"}, once={"per": "person"})
    join(flows, "ana", "c1")
    join(flows, "bo", "c1")
    visit(flows, "phone", "bo")
    flows.project.browser("phone", event("identify", userId="ana"))
    visit(flows, "ana", "phone")
    assert told(receiver) == ["phone", "bo"]

    flows.project.api("DELETE", f"people/{flows.project.person(user_id='ana')['id']}")
    assert len(flows.installation.rows(flows.project)["turns"]) == 1


def test_a_retry_and_a_resend_are_not_held_back(flows, receiver, advance):
    flow = flows.create(receiver, {"name": "look"}, once=HOURLY)
    receiver.answer = lambda _: (500, b"")
    visit(flows, "ana", "ana")
    receiver.answer = lambda _: (200, b"")
    advance(5000)
    flows.deliver()
    assert flows.statuses(flow) == ["delivered", "skipped"]
    flows.project.api("POST", f"flows/{flow['id']}/deliveries/{flows.log(flow)[1]['id']}/resend")
    flows.deliver()
    assert flows.statuses(flow) == ["delivered", "delivered"]


def test_it_holds_across_workers_and_restarts(new_installation, database_url, receiver):
    def worker():
        return new_installation(database_url=database_url, private_destinations="allow")

    first = Flows(worker())
    first.create(receiver, {"name": "look"}, once=HOURLY)
    join(first, "ana", "c1")
    first.project.browser("ana", *(custom("look") for _ in range(300)))
    others = [Flows(worker()) for _ in range(3)]
    for other in others:
        other.project = first.project
    with ThreadPoolExecutor() as pool:
        list(pool.map(Flows.deliver, [first, *others[1:]]))
    visit(others[0], "ana")
    assert told(receiver) == ["ana"]
