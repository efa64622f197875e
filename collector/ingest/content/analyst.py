"""Shares one model among a worker's requests, so that it never fails an event or holds it long."""

import logging
import threading
from collections.abc import Callable, Hashable
from hashlib import blake2b
from pathlib import Path

from collector.ingest.content.page import Analysis, Page
from collector.ingest.content.topics import INDEX
from collector.ingest.rates import RateLimit
from collector.settings import Settings

log = logging.getLogger(__name__)

# Why a page has no analysis.
UNSUPPORTED, NOTHING = "not supported", "nothing is known"
BUSY, OVER_BUDGET = "the model is busy", "over the public key's budget"

_MOST_CACHED = 5000


def content_folder(settings: Settings) -> Path:
    return settings.data / "content"


class Analyst:
    def __init__(self, settings: Settings) -> None:
        self._folder = content_folder(settings)
        # New texts, for each project's public keys: about a tenth of a core.
        self.budget = RateLimit(rate=5, burst=200) if settings.rate_limits else None
        self.lock = threading.Lock()
        self._version: int | None = None
        self._analyse: Callable[[Page], Analysis] | None = None
        self._cache: dict[bytes, Analysis] = {}

    def analyse(self, page: Page, payer: Hashable | None, patience: float) -> Analysis | str:
        """The analysis, or why there is none. `patience` is the seconds to wait for the model."""
        try:
            version = (self._folder / INDEX).stat().st_mtime_ns
        except OSError:
            return UNSUPPORTED
        if not (prose := page.prose):
            return NOTHING
        digest = blake2b(prose.encode(), digest_size=16).digest()
        if version == self._version:
            if self._analyse is None:
                return UNSUPPORTED
            if known := self._cache.get(digest):
                return known
        if payer is not None and self.budget and self.budget.take(payer):
            return OVER_BUDGET
        if patience <= 0 or not self.lock.acquire(timeout=patience):
            return BUSY
        try:
            return self._work_out(page, digest, version)
        except Exception:
            # The libraries' errors have no common class.
            log.exception("The model for page topics failed. Run `collector content update`.")
            return UNSUPPORTED
        finally:
            self.lock.release()

    def _work_out(self, page: Page, digest: bytes, version: int) -> Analysis | str:
        if version != self._version:
            try:
                self._analyse, self._cache = None, {}
                # Only now, since it is optional and takes memory.
                from collector.ingest.content.model import Model

                self._analyse = Model(self._folder).analyse
            finally:
                # Files that fail to load are not tried again.
                self._version = version
        if self._analyse is None:
            return UNSUPPORTED
        if digest not in self._cache:
            if len(self._cache) >= _MOST_CACHED:
                del self._cache[next(iter(self._cache))]
            self._cache[digest] = self._analyse(page)
        return self._cache[digest]
