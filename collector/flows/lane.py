"""Sends one flow's deliveries, on threads of its own so that it can hold up no other flow."""

import secrets
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import Empty, LifoQueue

from sqlalchemy import Connection

from collector import times
from collector.errors import StoreUnavailableError
from collector.flows import sending
from collector.flows.courier import REQUEST_SECONDS, Courier
from collector.flows.destinations import destination_of
from collector.flows.sending import Parcel, Result
from collector.project import Project
from collector.services import Services
from collector.store.flows import definitions, leases
from collector.store.flows.definitions import Flow
from collector.store.flows.leases import Lease
from collector.times import SECOND

CONNECTIONS = 16
# A request starts only this soon after its lease does, so that it ends before the lease does.
_START_WITHIN = 7 * SECOND
LEASE = _START_WITHIN + (REQUEST_SECONDS + 3) * SECOND
_TICK_SECONDS = 0.1
# How many deliveries a lane holds at once, unless two batches are more.
_WINDOW = 4 * CONNECTIONS


def new_lease() -> Lease:
    now = times.now()
    return Lease(secrets.token_hex(8), now, now + LEASE)


class Lane:
    def __init__(
        self, services: Services, project: Project, flow_id: str, stopping: threading.Event
    ) -> None:
        self._services, self._project, self._flow_id = services, project, flow_id
        self._stopping = stopping
        self._senders = ThreadPoolExecutor(CONNECTIONS, "delivery")
        self._couriers: LifoQueue[Courier] = LifoQueue()
        # With the number of deliveries in each.
        self._underway: dict[Future[Result], int] = {}
        self._unsaved: list[Result] = []
        self._resting_until = 0
        self._wanted = True

    def run(self, linger_seconds: float) -> None:
        """Returns once there has been nothing to do for that long, or when told to stop."""
        busy_at = time.monotonic()
        try:
            while not self._stopping.is_set():
                started = time.monotonic()
                busy = bool(self._underway or self._unsaved)
                found = self._step()
                if busy or found:
                    busy_at = started
                elif started - busy_at >= linger_seconds:
                    break
                wait(self._underway, _TICK_SECONDS)
                # With no backlog, a pause lets deliveries gather and share a commit.
                if found < CONNECTIONS and linger_seconds:
                    self._stopping.wait(started + _TICK_SECONDS - time.monotonic())
        finally:
            self._close()

    def _step(self) -> int:
        """Saves what has ended and starts what is due. Returns how many were due."""
        self._collect()
        try:
            flow, due = self._look()
            lease = new_lease()

            def exchange(db: Connection) -> int:
                sending.record(db, self._project, self._flow_id, self._unsaved)
                return leases.take(db, self._project, due, lease) if due else 0

            taken = self._services.writer.run(exchange) if due or self._unsaved else 0
            self._unsaved = []
            if flow and taken:
                self._start(flow, due, lease)
        except StoreUnavailableError:
            self._stopping.wait(1)
            return 0
        return len(due)

    def _collect(self) -> None:
        for future in [future for future in self._underway if future.done()]:
            del self._underway[future]
            self._unsaved.append(future.result())

    def _look(self) -> tuple[Flow | None, Sequence[str]]:
        now = times.now()
        with self._services.database.read() as db:
            flow = definitions.find(db, self._project, self._flow_id)
            gone = any(result.pause_reason for result in self._unsaved)
            self._wanted = flow is not None and not flow.paused and not gone
            if not flow or not self._wanted or now < max(flow.held_until, self._resting_until):
                return flow, ()
            window = max(_WINDOW, 2 * destination_of(flow).batch_size)
            room = window - sum(self._underway.values())
            return flow, leases.due(db, self._project, flow.id, now, room) if room > 0 else ()

    def _start(self, flow: Flow, ids: Sequence[str], lease: Lease) -> None:
        with self._services.database.read() as db:
            taken = leases.taken(db, self._project, ids, lease)
        parcels, ended, dropped = sending.pack(self._services, self._project, flow, taken)
        if ended or dropped:
            self._unsaved.append(Result(lease.token, ended, dropped=dropped))
        for parcel in parcels:
            future = self._senders.submit(self._send, flow, parcel, lease)
            self._underway[future] = len(parcel.deliveries)

    def _send(self, flow: Flow, parcel: Parcel, lease: Lease) -> Result:
        now, settings = times.now(), self._services.settings
        in_time = self._resting_until <= now <= lease.since + _START_WITHIN
        if not in_time or not self._wanted or self._stopping.is_set():
            return Result(lease.token, [each.due(now, each.reason) for each in parcel.deliveries])
        try:
            courier = self._couriers.get_nowait()
        except Empty:
            courier = Courier(allow_private=settings.private_destinations)
        result = sending.send(courier, settings, flow, parcel, lease.token)
        self._couriers.put(courier)
        self._resting_until = max(self._resting_until, result.rest_until)
        return result

    def _close(self) -> None:
        self._wanted = False
        self._senders.shutdown()
        self._collect()
        while not self._couriers.empty():
            self._couriers.get().close()
        # What cannot be saved is sent again when its lease ends.
        with suppress(StoreUnavailableError):
            if self._unsaved:
                self._services.writer.run(
                    lambda db: sending.record(db, self._project, self._flow_id, self._unsaved)
                )
