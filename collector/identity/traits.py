"""Traits of people and accounts. For each, the latest by event time wins, verified before not."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from collector import precedence
from collector.decoding import dump_json, load_json
from collector.event import MAX_NAME_LENGTH, SOURCE_TYPES, Event, JsonObject


class Trait(NamedTuple):
    """Of two with one name, the winner sorts last."""

    name: str
    verified: bool
    at: int
    # As JSON.
    value: str


def stated_in(event: Event, values: JsonObject) -> Iterator[Trait]:
    # A checkout or a booking is signed by its service, but anybody can type into it.
    verified = event.verified and event.api not in SOURCE_TYPES
    for name, value in values.items():
        # A longer name stays on its event, but cannot be a key.
        if len(name) <= MAX_NAME_LENGTH:
            encoded = dump_json(value, sort_keys=True).decode()
            yield Trait(name, verified, event.occurred_at, encoded)


def winners(candidates: Iterable[Trait]) -> JsonObject:
    ranked = sorted(
        candidates, key=lambda trait: (trait.name, precedence.latest(trait), trait.value)
    )
    return {name: load_json(value) for name, value in {t.name: t.value for t in ranked}.items()}
