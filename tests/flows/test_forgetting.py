"""Erasure, retention and the clearing of the log."""

from collector import times
from collector.housekeeping import Housekeeping
from collector.times import DAY
from tests.support.client import event
from tests.support.flows import Flows, custom

EMAIL = "erased-person@example.com"


def erase(flows):
    person = flows.project.person(email=EMAIL)
    assert flows.project.api("DELETE", f"people/{person['id']}").status_code == 204


def with_history(flows, receiver):
    """Deliveries of every kind, waiting and logged, to a receiver that quotes what it gets."""
    receiver.answer = lambda request: (200, str(request.json["data"]["person"]).encode())
    for on in {}, {"change": "identified"}, {"change": "stage"}:
        flows.create(receiver, on)
        flows.create(receiver, on, wait={"seconds": 3600})
    flows.project.browser("v1", event(), event("identify", email=EMAIL))
    flows.project.backend(custom("buy", userId="u1"))
    flows.deliver()
    flows.project.backend(event("identify", userId="u1", email=EMAIL))
    flows.deliver()
    assert EMAIL in str(flows.rows())


def test_erasure_takes_all_of_a_persons_deliveries_and_no_others(flows, receiver):
    with_history(flows, receiver)
    theirs = {row.id for row in flows.rows()}
    flows.project.backend(custom("buy", email="other@example.com"))
    flows.deliver()
    others = {row.id for row in flows.rows()} - theirs
    erase(flows)
    flows.deliver()

    assert {row.id for row in flows.rows()} == others
    assert len(others) == 6


def test_no_byte_of_the_address_is_left_on_disk(new_installation, receiver):
    flows = Flows(new_installation(private_destinations="allow"))
    with_history(flows, receiver)
    erase(flows)
    files = [file for file in flows.installation.settings.data.rglob("*") if file.is_file()]
    assert files
    assert not any(EMAIL.encode() in file.read_bytes() for file in files)


def test_a_reply_that_comes_after_the_erasure_is_not_kept(flows, receiver):
    flows.create(receiver, {})
    receiver.answer = lambda request: erase(flows) or (200, request.body)
    flows.project.backend(custom("buy", email=EMAIL))
    flows.deliver()
    assert (len(receiver.requests), flows.rows()) == (1, [])


def test_retention_takes_the_deliveries_of_old_events(flows, receiver):
    flow = flows.create(receiver, {})
    new = custom("buy")
    flows.project.browser("v1", custom("buy", timestamp=times.now() - 9 * DAY), new)
    flows.project.configure(retention_days=5)
    Housekeeping(flows.installation.services).purge(flows.stored)
    assert [delivery["event_id"] for delivery in flows.log(flow)] == [new["uuid"]]


def test_finished_deliveries_are_cleared_and_failures_last_longer(flows, receiver, advance):
    def pruned(days):
        advance(days * DAY)
        Housekeeping(flows.installation.services).prune(flows.stored)
        return sorted(row.status for row in flows.rows())

    receiver.answer = lambda request: (410 if request.path == "/gone" else 200, b"")
    flows.create(receiver, {})
    flows.create({"type": "webhook", "url": f"{receiver.url}/gone"}, {})
    flows.create(receiver, {}, wait={"seconds": 3600})
    doomed = flows.create(receiver, {}, wait={"seconds": 3600})
    flows.project.browser("v1", event())
    flows.deliver()
    assert flows.project.api("DELETE", f"flows/{doomed['id']}").status_code == 204

    assert pruned(6) == ["delivered", "failed", "pending"]
    assert pruned(2) == ["failed", "pending"]
    assert pruned(23) == ["pending"]
