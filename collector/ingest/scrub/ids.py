"""Keeps secrets out of an event's ids."""

import re
from functools import lru_cache
from hashlib import sha256

from collector.event import Event
from collector.identity.identifiers import ALIAS, VISITOR, key_of, kind_of, value_of
from collector.ingest.scrub.shapes import redact_hidden_shapes

_MORE_THAN_AN_ID = re.compile(r"""[=:"'%.]""")
_JWT = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]+")


def scrub_ids(event: Event) -> None:
    """An id with a mask in it would be shared by strangers, so it is dropped or hashed."""
    if event.session_id and _holds_a_secret(event.session_id):
        event.session_id = sha256(event.session_id.encode()).hexdigest()[:32]
        event.notes.append("hashed session id: it holds a secret")
    # Permutive's aliases are looked up and stored apart from the event.
    keys = event.identifiers + event.accounts
    if dropped := [k for k in keys if _holds_a_secret(value_of(k)) and kind_of(k) != ALIAS]:
        event.identifiers = tuple(key for key in event.identifiers if key not in dropped)
        event.accounts = tuple(key for key in event.accounts if key not in dropped)
        if event.visitor_id and key_of(VISITOR, event.visitor_id) in dropped:
            event.visitor_id = None
        if not event.identifiers:
            # No erasure would find a person's data on an event that belongs to nobody.
            event.traits = None
        event.notes += (f"dropped {kind_of(key)}: it holds a secret" for key in dropped)


# A visitor sends the same ids with every event.
@lru_cache(4096)
def _holds_a_secret(id_: str) -> bool:
    if not _MORE_THAN_AN_ID.search(id_):
        return False
    return _JWT.fullmatch(id_) is not None or redact_hidden_shapes(id_) != id_
