"""Random events for the store's property tests, and the rows that they leave."""

from collections import defaultdict

from collector.event import Client, Event
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.digests import alias_for, digest_of
from collector.identity.identifiers import strength
from collector.store.people import journeys
from collector.store.writing.commit import Batch
from collector.times import DAY, HOUR

START = 1_780_000_000_000
NOW = START + 30 * DAY
KINDS = {"user_id": 0.3, "email": 0.4, "phone": 0.15, "visitor": 0.7, "alias": 0.2}


def random_events(rng, trust=None, variety=None):
    """Few identifiers and few moments, so that disputes and ties are the rule."""
    variety, moments = variety or rng.randint(2, 6), rng.choice([4, 30])
    trust = rng.choice([0, 0.3]) if trust is None else trust
    made = []
    for number in range(rng.randint(3, 30)):
        keys = {f"{kind}:{rng.randrange(variety)}" for kind, p in KINDS.items() if rng.random() < p}
        if not keys or rng.random() < 0.1:
            keys.add(f"visitor:{rng.randrange(variety)}")
        keys = sorted(keys, key=strength)
        # A fingerprint beside the browser's own id.
        if keys[-1].startswith("visitor") and rng.random() < 0.25:
            keys = list(dict.fromkeys([*keys, f"visitor:{rng.randrange(variety)}"]))
        if made and rng.random() < 0.4:
            keys = rng.choice(made).identifiers
        made.append(
            Event(
                id=f"event-{number}",
                api="outlit",
                source="client",
                type="custom",
                name="did",
                occurred_at=START + rng.randrange(moments) * 5 * HOUR,
                received_at=NOW,
                verified=rng.random() < trust,
                identifiers=tuple(keys),
            )
        )
    return made


def embellish(rng, events):
    """Gives the events something for every derived table."""
    for event in events:
        kinds = (kind for kind in ("customer", "stripe", "domain") if rng.random() < 0.35)
        event.accounts = tuple(f"{kind}:{kind[0]}{rng.randrange(3)}" for kind in kinds)
        if rng.random() < 0.4:
            event.traits = {rng.choice("ab"): rng.randrange(100)}
        if rng.random() < 0.4:
            event.account_traits = {rng.choice("ab"): rng.randrange(100)}
        if event.occurred_at // HOUR % 3 == 0:
            event.properties = {"revenue": len(event.identifiers) / 4, "currency": "usd"}
        if rng.random() < 0.1:
            event.placeholders = ("user_id:null",)
        if rng.random() < 0.1:
            event.client = Client("Spider", bot=True)
        if rng.random() < 0.15:
            event.type, event.name = "stage", rng.choice(["activated", "engaged", "inactive"])
        elif event.accounts and rng.random() < 0.3:
            event.type, event.name, event.identifiers = "billing", rng.choice(BILLING_STATUSES), ()
        elif event.accounts and len(event.identifiers) == 3:
            event.api, event.identifiers = "aira", ()
            event.properties = {"value": event.occurred_at}
    return events


def with_digests_and_contacts(rng, events):
    """Makes each alias the SHA-256 of an address, and some events passive."""

    def respelt(key):
        return alias_for(digest_of(f"email:{key[6:]}")) if key.startswith("alias:") else key

    for event in events:
        event.identifiers = tuple(map(respelt, event.identifiers))
        if rng.random() < 0.3:
            event.context = {"active": False}
    return events


def send(rng, installation, project, events):
    """In a random order, and in batches of random sizes."""
    stored, waiting = installation.stored(project), rng.sample(events, len(events))
    while waiting:
        size = rng.choice([1, 2, 6])
        installation.services.writer.commit(Batch(stored, waiting[:size]))
        del waiting[:size]


def comparable_rows(installation, project):
    """Without what differs between two projects with the same events: ids and order of arrival."""
    journeys.catch_up(installation.database, installation.stored(project), NOW)
    rows = {
        name: [row._asdict() for row in own] for name, own in installation.rows(project).items()
    }
    roots = defaultdict(set)
    for span in rows.get("spans", ()):
        roots[span["person"]].add(span["root"])
    for name, column in ("spans", "person"), ("people", "id"):
        for row in rows.get(name, ()):
            row[column] = sorted(roots[row[column]])

    # Ids that were once in use depend on the order, but must lead somewhere.
    known = {span["identifier"] for span in rows.get("spans", ())}
    rows["former_ids"] = [r for r in rows.get("former_ids", ()) if r["identifier"] not in known]
    del rows["keys"]
    rows.pop("journal", None)

    def plain(row):
        return repr({key: v for key, v in row.items() if key not in ("project", "arrival")})

    return {name: sorted(map(plain, own)) for name, own in rows.items() if own}
