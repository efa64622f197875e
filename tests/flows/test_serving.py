"""Flows in real `collector serve` processes."""

import random
import threading
from collections import defaultdict
from contextlib import closing
from dataclasses import replace

from sqlalchemy import update
from standardwebhooks import Webhook

from collector.flows.lane import CONNECTIONS
from collector.store.tables.flows import deliveries
from tests.support.docs import run_examples
from tests.support.flows import create_flow, custom, log_of
from tests.support.processes import eventually
from tests.support.receivers import Receiver


def test_a_kill_in_mid_delivery_loses_nothing(
    start_server, new_installation, database_url, receiver
):
    server = start_server(database_url=database_url, private_destinations="allow", workers=2)
    project, chance = server.new_project(), random.Random(7)
    flow = create_flow(project, receiver, {"name": "buy"})
    taken, killed = set(), threading.Event()

    def answer(request):
        if len(receiver.requests) > 60:
            killed.wait(20)
        if chance.random() < 0.3:
            return chance.choice([None, (500, b"")])
        taken.add(request.json["data"]["event"]["id"])
        return 200, b""

    receiver.answer = answer
    sent = [custom("buy") for _ in range(150)]
    project.browser("v1", *sent)
    eventually(lambda: len(receiver.requests) > 60)
    server.kill()
    killed.set()

    # Stands in for the wait until leases and retries come due.
    database = new_installation(database_url=database_url).database
    come_due = update(deliveries).values(due_at=0).where(deliveries.c.due_at.is_not(None))
    assert database.write(lambda db: db.execute(come_due.where(deliveries.c.lease != "")).rowcount)
    server.start()

    def finished():
        database.write(lambda db: db.execute(come_due.where(deliveries.c.lease.is_(None))))
        return not project.get(f"flows/{flow['id']}/deliveries", status="pending", limit=1)["data"]

    eventually(finished)
    ids = defaultdict(set)
    for request in receiver.requests:
        message = Webhook(flow["secret"]).verify(request.body, request.headers)
        ids[message["data"]["event"]["id"]].add(request.headers["webhook-id"])
    assert taken == {each["uuid"] for each in sent}
    assert ids == {delivery["event_id"]: {delivery["id"]} for delivery in log_of(project, flow)}


def test_a_stuck_destination_delays_nothing_else_and_a_stop_waits_for_it(
    start_server, new_installation, receiver
):
    server, release = start_server(private_destinations="allow"), threading.Event()
    project = server.new_project()
    # A second worker on the same data, which has just read the project.
    elsewhere = replace(project, http=new_installation().http)
    with closing(Receiver()) as stuck:
        stuck.answer = lambda _: release.wait(20) and (200, b"")
        slow = create_flow(project, stuck, {"name": "slow"})
        project.browser("v1", *(custom("slow") for _ in range(30)))
        eventually(lambda: len(stuck.requests) == CONNECTIONS)

        elsewhere.browser("v1", custom("warm up"))
        create_flow(project, receiver, {"name": "buy"})
        elsewhere.browser("v1", custom("buy"))
        eventually(lambda: receiver.requests)
        assert not log_of(project, slow, status="delivered")

        server.process.terminate()
        release.set()
        assert server.process.wait(30) == 0

    assert len(log_of(elsewhere, slow, status="delivered")) == len(stuck.requests)
    assert "Traceback" not in server.output


def test_the_example_in_the_docs_makes_a_flow(server):
    (example,) = run_examples("flows.md", server, server.new_project())
    assert (example.status, example.reply["wait"]["seconds"]) == (201, 3600)
