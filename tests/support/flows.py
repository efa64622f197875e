"""A project's flows, with the background work done on demand."""

import threading

from collector import times
from collector.cohorts import entering
from collector.flows.lane import Lane
from collector.housekeeping import Housekeeping
from collector.store.flows import leases
from tests.support.client import event


def custom(name, **fields):
    return event("custom", eventName=name, **fields)


def create_flow(project, action, on, **more):
    """`action` may be a receiver, for a webhook to it."""
    if not isinstance(action, dict):
        action = {"type": "webhook", "url": f"{action.url}/hook"}
    reply = project.api("POST", "flows", json={"name": "Test", "on": on, "action": action, **more})
    assert reply.status_code == 201, reply.text
    return reply.json()


def log_of(project, flow, **filters):
    """Oldest first."""
    return project.all(f"flows/{flow['id']}/deliveries", **filters)[::-1]


class Flows:
    def __init__(self, installation):
        self.installation = installation
        self.project = installation.new_project()

    @property
    def stored(self):
        return self.installation.stored(self.project)

    def create(self, action, on, **more):
        return create_flow(self.project, action, on, **more)

    def change(self, flow, **changes):
        reply = self.project.api("PATCH", f"flows/{flow['id']}", json=changes)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def log(self, flow, **filters):
        return log_of(self.project, flow, **filters)

    def statuses(self, flow):
        return [delivery["status"] for delivery in self.log(flow)]

    def rows(self):
        return self.installation.rows(self.project).get("deliveries", [])

    def lane(self, flow_id, stopping=None):
        return Lane(self.installation.services, self.stored, flow_id, stopping or threading.Event())

    def deliver(self):
        """Does what a running collector would do by now."""
        Housekeeping(self.installation.services).update_journeys(self.stored)
        entering.notice_entries(self.installation.services, self.stored)
        with self.installation.database.read() as db:
            active = leases.active_flows(db, times.now())
        for number, flow_id, has_work in active:
            if has_work and number == self.stored.number:
                self.lane(flow_id).run(linger_seconds=0)
