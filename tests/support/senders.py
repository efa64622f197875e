"""Clients that keep sending, and retry each batch until it is acknowledged."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.client import event
from tests.support.processes import eventually

_COUNT, _MOST_BATCHES, _MOST_TRIES = 4, 2000, 600


class Senders:
    def __init__(self, project):
        self.project = project
        self.acknowledged, self.statuses, self.broken_connections = [], Counter(), 0
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(_COUNT)

    def __enter__(self):
        self._running = [self._pool.submit(self._keep_sending, n) for n in range(_COUNT)]
        self.wait_for_more()
        return self

    def __exit__(self, kind, *_):
        self._stopping.set()
        self._pool.shutdown()
        for sender in self._running if kind is None else ():
            sender.result()

    def wait_for_more(self):
        enough = len(self.acknowledged) + 90
        eventually(lambda: len(self.acknowledged) >= enough, 60)

    def assert_all_stored_once(self):
        assert set(self.statuses) <= {200, 503}
        assert sorted(stored["id"] for stored in self.project.events()) == sorted(self.acknowledged)
        counted = sum(person["event_count"] for person in self.project.people())
        assert counted == len(self.acknowledged)

    def _keep_sending(self, number):
        for batch in range(_MOST_BATCHES):
            if self._stopping.is_set():
                return
            events = event(), event("identify", email=f"sender-{number}@example.com"), event()
            self._deliver(events, f"visitor-{number}-{batch // 5}")
            self.acknowledged += [each["uuid"] for each in events]

    def _deliver(self, events, visitor):
        for _ in range(_MOST_TRIES):
            try:
                status = self.project.post(*events, visitorId=visitor).status_code
            except httpx.TransportError:
                self.broken_connections += 1
            else:
                self.statuses[status] += 1
                if status == 200:
                    return
            time.sleep(0.05)
        raise AssertionError("the batch was never taken")
