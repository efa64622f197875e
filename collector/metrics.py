"""Prometheus metrics. No label holds anything that a sender chose."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest, values
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_own = CollectorRegistry()

REQUESTS = Counter("collector_requests", "Ingest requests.", ["api", "status"], registry=_own)
REQUEST_SECONDS = Histogram(
    "collector_request_seconds",
    "Time to answer an ingest request, the commit included.",
    ["api"],
    buckets=(0.005, 0.02, 0.1, 0.5, 2.5, 10),
    registry=_own,
)
EVENTS = Counter(
    "collector_events", "Events, after their commit.", ["api", "outcome"], registry=_own
)
REFUSALS = Counter(
    "collector_refusals", "Refused events and requests.", ["api", "reason"], registry=_own
)


@contextmanager
def shared_by_workers() -> Iterator[None]:
    """Workers started inside this count in files, so that any of them can report for all."""
    with TemporaryDirectory(prefix="collector-metrics-") as folder:
        os.environ[_FOLDER_VARIABLE] = folder
        # The library chose when it was imported. No value exists yet: every metric has labels.
        values.ValueClass = values.get_value_class()  # type: ignore[no-untyped-call]
        yield


class _Measured(Collector):
    def __init__(self, figures: Iterable[Metric]) -> None:
        self._figures = figures

    def collect(self) -> Iterable[Metric]:
        return self._figures


def report(measured: Iterable[Metric] = ()) -> bytes:
    """The counters, and figures that were measured just now."""
    counted = _own
    if _FOLDER_VARIABLE in os.environ:
        counted = CollectorRegistry()
        MultiProcessCollector(counted)  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(_Measured(measured))
