"""The list of a project's files. Replacing it is the lake's commit: any other file is waste."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from collector.identity.ownership import BEGINNING, FOREVER
from collector.store.following.entries import Cursor

# A lake of any other layout is rebuilt.
LAYOUT = 2


@dataclass
class File:
    name: str
    rows: int
    size: int
    checksum: int
    # While a file has this time and its size, it is taken to be whole.
    modified: int


@dataclass
class Part:
    """Some events, in no set range of time, and the stretches of visits among them."""

    events: File
    stretches: File
    # About the bytes that the events take in memory.
    weight: int
    first_arrival: int
    last_arrival: int
    # Each UTC day that it has events of, with a digest of them.
    days: list[tuple[int, int]]


@dataclass
class Keyed:
    """Rows that change. One in `recent` replaces that of its key in `base`."""

    base: File | None = None
    recent: File | None = None
    # While the lake is being built, the key up to which all rows are in.
    filled_to: str | None = ""

    @classmethod
    def read(cls, base: Any, recent: Any, filled_to: str | None) -> Self:
        return cls(base and File(**base), recent and File(**recent), filled_to)


@dataclass
class Manifest:
    cursor: Cursor
    # While the lake is being built, the time before which all events are in.
    filled_until: int = BEGINNING
    parts: list[Part] = field(default_factory=list)
    parts_made: int = 0
    people: Keyed = field(default_factory=Keyed)
    accounts: Keyed = field(default_factory=Keyed)

    @property
    def built(self) -> bool:
        keyed = self.people, self.accounts
        return self.filled_until == FOREVER and all(each.filled_to is None for each in keyed)

    @property
    def event_count(self) -> int:
        return sum(part.events.rows for part in self.parts)

    def files(self) -> Iterator[File]:
        for part in self.parts:
            yield from (part.events, part.stretches)
        for keyed in self.people, self.accounts:
            yield from filter(None, (keyed.base, keyed.recent))

    def encoded(self) -> bytes:
        body = orjson.dumps(self, default=tuple)
        return _heading(body) + b"\n" + body

    @classmethod
    def decoded(cls, data: bytes) -> Self | None:
        """None if it is damaged, or of another layout."""
        heading, _, body = data.partition(b"\n")
        if heading != _heading(body):
            return None
        fields = orjson.loads(body)
        fields["cursor"] = Cursor(*fields["cursor"])
        fields["parts"] = [
            Part(File(**part.pop("events")), File(**part.pop("stretches")), **part)
            for part in fields["parts"]
        ]
        for name in "people", "accounts":
            fields[name] = Keyed.read(**fields[name])
        return cls(**fields)


def _heading(body: bytes) -> bytes:
    return f"layout {LAYOUT}, checksum {zlib.crc32(body):08x}".encode()
