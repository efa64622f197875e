"""Watches the outbox, and opens a lane for each flow that has something due."""

import logging
import threading
import time

from collector import times
from collector.errors import NotFoundError, StoreUnavailableError
from collector.services import Services
from collector.store.access import projects
from collector.store.flows import leases

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_POLL_SECONDS_WITHOUT_FLOWS = 1.0
_LINGER_SECONDS = 3.0
# Long enough for a request under way, and short of the server's own limit.
_STOP_SECONDS = 16.0


class Dispatcher:
    """Every worker runs one. Leases keep them apart."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._stopping = threading.Event()
        self._lanes: dict[tuple[int, str], threading.Thread] = {}
        self._thread = threading.Thread(target=self._watch, name="dispatcher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Finishes the requests under way, and hands back the deliveries that were not begun."""
        self._stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        self._thread.join(_STOP_SECONDS)
        for lane in list(self._lanes.values()):
            lane.join(deadline - time.monotonic())

    def _watch(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            pause = _POLL_SECONDS_WITHOUT_FLOWS
            try:
                if self._open_lanes():
                    pause = _POLL_SECONDS
            except StoreUnavailableError:
                continue
            except Exception:
                log.exception("The outbox could not be read.")

    def _open_lanes(self) -> bool:
        """Returns whether any flow is active."""
        self._lanes = {key: lane for key, lane in self._lanes.items() if lane.is_alive()}
        with self._services.database.read() as db:
            active = leases.active_flows(db, times.now())
        for project, flow_id, has_work in active:
            if has_work and (key := (project, flow_id)) not in self._lanes:
                lane = threading.Thread(target=self._work, args=key, name="lane", daemon=True)
                lane.start()
                self._lanes[key] = lane
        return bool(active)

    def _work(self, number: int, flow_id: str) -> None:
        # A worker that never sends anything does without the HTTP client.
        from collector.flows.lane import Lane

        try:
            with self._services.database.read() as db:
                project = projects.by_number(db, number)
            Lane(self._services, project, flow_id, self._stopping).run(_LINGER_SECONDS)
        except (StoreUnavailableError, NotFoundError):
            return
        except Exception:
            log.exception("The deliveries of flow %s stopped, and will be taken up again.", flow_id)
            self._stopping.wait(_LINGER_SECONDS)
