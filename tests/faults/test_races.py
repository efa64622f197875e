"""Several processes given the same retries and competing claims."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from collector import times
from collector.identity.claims import Claim
from collector.times import DAY
from tests.support.client import event
from tests.support.identity import grouped, resolve

AT = times.now() - 2 * DAY


def competing_events(rng):
    for _ in range(300):
        named = {"fingerprint": f"v{rng.randrange(60)}"}
        if rng.random() < 0.4:
            named["email"] = f"e{rng.randrange(25)}@example.com"
        if rng.random() < 0.3:
            named |= {"userId": f"u{rng.randrange(25)}", "customerId": f"c{rng.randrange(3)}"}
        yield event(timestamp=AT + rng.randrange(DAY), **named)


def recomputed(sent):
    kinds = {"userId": "user_id", "email": "email", "fingerprint": "visitor"}
    keys = {
        e["uuid"]: [f"{kind}:{e[name]}" for name, kind in kinds.items() if name in e] for e in sent
    }
    claims = [
        Claim(key, each["timestamp"], keys[each["uuid"]][0])
        for each in sent
        for key in keys[each["uuid"]][1:]
    ]
    owned, people = resolve([own[0] for own in keys.values()], claims)
    return grouped(
        (e["uuid"], people[owned.root_at(keys[e["uuid"]][0], e["timestamp"])]) for e in sent
    )


def test_two_collectors_that_start_together_agree_with_a_recomputation(start_server, database_url):
    servers = [start_server(database_url=database_url, workers=2, wait=False) for _ in range(2)]
    for server in servers:
        server.wait_until_healthy()
    assert sum(server.output.count("Secret key:") for server in servers) == 1

    project, rng = servers[0].new_project(), random.Random(3)
    sent = list(competing_events(rng))
    batches = [sent[start : start + 3] for start in range(0, len(sent), 3)]
    # Each batch goes to both collectors at about the same moment.
    posts = [(replace(project, http=server.http), batch) for batch in batches for server in servers]
    with ThreadPoolExecutor(12) as pool:
        replies = pool.map(lambda post: post[0].post(*post[1], source="server"), posts)
        assert {reply.status_code for reply in replies} == {200}

    assert grouped((e["id"], e["person_id"]) for e in project.events()) == recomputed(sent)
    assert sum(person["event_count"] for person in project.people()) == len(sent)
    assert "none differ" in servers[1].cli(
        "identity", "rebuild", "--check", "--project", project.id
    )
