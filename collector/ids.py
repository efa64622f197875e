"""Ids that sort by time, which keeps inserts at the end of an index."""

import os
import secrets
import threading
import time
from hashlib import blake2b

# Between two arrivals that one process hands out together.
ARRIVAL_STEP = 1 << 10

_lock = threading.Lock()
_last_microsecond = 0
_process = secrets.randbits(10)


def _draw_again() -> None:
    global _process
    _process = secrets.randbits(10)


os.register_at_fork(after_in_child=_draw_again)


def process_number() -> int:
    """Below 1,024, and most likely not that of another worker on this or any other machine."""
    return _process


def arrivals(count: int) -> range:
    """Rising numbers that this process never hands out again."""
    global _last_microsecond
    with _lock:
        first = max(time.time_ns() // 1000, _last_microsecond + 1)
        _last_microsecond = first + count - 1
    return range(first << 10 | _process, (first + count) << 10, ARRIVAL_STEP)


def time_of_arrival(arrival: int) -> int:
    return arrival // ARRIVAL_STEP // 1000


def new_uuid(now: int) -> str:
    """A UUID of version 7."""
    clock, noise = f"{now:012x}", os.urandom(9).hex()
    return f"{clock[:8]}-{clock[8:]}-7{noise[:3]}-8{noise[3:6]}-{noise[6:]}"


def new_id(now: int) -> str:
    """24 hex digits."""
    return f"{now:011x}{os.urandom(7).hex()[:13]}"


def keyed_hash(salt: bytes, *parts: str) -> str:
    """32 hex digits that stand for the parts, and give them away to nobody."""
    # No text that a sender gives holds a NUL.
    return blake2b("\0".join(parts).encode(), key=salt, digest_size=16).hexdigest()
