"""What an event says about who is who."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from collector import precedence
from collector.event import Event
from collector.identity import digests
from collector.identity.identifiers import EMAIL, USER_ID, kind_of


class Claim(NamedTuple):
    """At this time, the subject's person owned the identifier. Sorts by identifier and time."""

    identifier: str
    at: int
    subject: str
    verified: bool = False
    event_id: str = ""


class Link(NamedTuple):
    """All claims of one subject on one identifier."""

    identifier: str
    subject: str


def claims_of(event: Event) -> Iterator[Claim]:
    for identifier in event.identifiers[1:]:
        if kind_of(identifier) == USER_ID:
            # Only an operator joins two user ids.
            continue
        if digests.stands_for(identifier, event.identifiers[0]):
            # That claim is derived, and needs no event: see `store/identity/digests.py`.
            continue
        # A signature ties the e-mail to the user id. It says nothing about the browser.
        verified = event.verified or (event.signed and kind_of(identifier) == EMAIL)
        yield Claim(identifier, event.occurred_at, event.identifiers[0], verified, event.id)


def weight(claim: Claim) -> tuple[bool, int, str]:
    """Sorts first the claim that best stands for its link: the earliest verified one."""
    return *precedence.earliest(claim), claim.event_id


def weightiest(claims: Iterable[Claim]) -> dict[Link, Claim]:
    found: dict[Link, Claim] = {}
    for claim in claims:
        link = Link(claim.identifier, claim.subject)
        if link not in found or weight(claim) < weight(found[link]):
            found[link] = claim
    return found
