"""Token buckets, counted by each worker for itself."""

import threading
import time
from collections.abc import Callable, Hashable

_MOST_BUCKETS = 50_000


class RateLimit:
    """`rate` a second for each key, and up to `burst` at once."""

    def __init__(
        self, rate: float, burst: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.rate, self.burst = rate, burst
        self._clock = clock
        self._lock = threading.Lock()
        # When each bucket will be full again. One that is full needs no entry.
        self._full_at: dict[Hashable, float] = {}

    def take(self, key: Hashable, cost: int = 1) -> float:
        """0 if allowed. Otherwise nothing is taken, and it gives the seconds to wait."""
        with self._lock:
            now = self._clock()
            owed = max(self._full_at.get(key, now) - now, 0.0) + cost / self.rate
            wait = owed - self.burst / self.rate
            if wait > 0:
                return wait
            if len(self._full_at) >= _MOST_BUCKETS:
                in_use = [item for item in self._full_at.items() if item[1] > now]
                self._full_at = dict(in_use[-_MOST_BUCKETS // 2 :])
            self._full_at[key] = now + owed
            return 0.0
