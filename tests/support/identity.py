"""All the identity rules at once, over every claim: what the stored people are held to."""

from collections import defaultdict

from collector.identity.claims import Link
from collector.identity.ownership import settle, survey
from collector.identity.people import group


def resolve(identifiers, claims, struck=(), joins=(), strict=False):
    """Who owns what, and the person of each root."""
    standing = [claim for claim in claims if (claim.identifier, claim.subject) not in struck]
    links = {Link(claim.identifier, claim.subject) for claim in standing}
    verified = {Link(claim.identifier, claim.subject) for claim in standing if claim.verified}
    ownership = settle(survey(identifiers, links, verified=verified), standing, strict=strict)
    return ownership, group(ownership, joins)


def grouped(pairs):
    """Event ids by person, whatever the people are called."""
    groups = defaultdict(list)
    for event_id, person in pairs:
        groups[person].append(event_id)
    return sorted(map(sorted, groups.values()))
