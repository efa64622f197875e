"""No shape of traffic makes the next event dearer. The cost is SQLite's count of its own steps."""

from itertools import count

import pytest

from collector import times
from tests.support.client import event

# More than any look-back or cluster that has a limit.
PAST = 1200


def claim(**fields):
    return event("identify", **fields)


SHAPES = {
    "pages of one browser": lambda n: event(path=f"/{n}"),
    "names of one user": lambda n: event("custom", eventName=f"e{n}", userId="u"),
    "users of one browser": lambda n: claim(userId=f"u{n}"),
    "addresses of one browser": lambda n: claim(email=f"u{n}@example.com"),
    "browsers of one user": lambda n: claim(fingerprint=f"f{n}", userId="u"),
    "browsers of one address": lambda n: claim(fingerprint=f"f{n}", email="u@example.com"),
    "addresses of one user": lambda n: claim(userId="u", email=f"u{n}@example.com"),
    "users of one address": lambda n: claim(userId=f"u{n}", email="team@example.com"),
    "turns on one address": lambda n: claim(userId=f"u{n % 2}", email="team@example.com"),
    "traits of one user": lambda n: claim(userId="u", traits={f"t{n}": n}),
    "customers of one domain": lambda n: event(customerId=f"c{n}", customerDomain="big.example"),
    "domains of one customer": lambda n: event(customerId="c", customerDomain=f"d{n}.example"),
    "members of one account": lambda n: claim(fingerprint=f"f{n}", userId=f"u{n}", customerId="c"),
    "billing of one account": lambda n: event(
        "billing", customerId="c", status=("paid", "churned")[n % 2]
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("verified", [True, False], ids=["secret key", "public key"])
def test_twice_the_past_costs_the_next_event_no_more(on_sqlite, shape, verified):
    project, start = on_sqlite.new_project(), times.now() - times.DAY
    traffic = ({"fingerprint": "f", "timestamp": start + n} | SHAPES[shape](n) for n in count())

    def send(how_many):
        events = [next(traffic) for _ in range(how_many)]
        reply = project.post(*events, source="server", headers=project.bearer if verified else {})
        assert reply.status_code == 200, reply.text

    def at_each_step(handler):
        on_sqlite.database.write(
            lambda db: db.connection.driver_connection.set_progress_handler(handler, 1)
        )

    def cost_after_more_past():
        send(PAST)
        steps = []
        at_each_step(lambda: steps.append(1))
        try:
            send(1)
        finally:
            at_each_step(None)
        return len(steps)

    first, second = cost_after_more_past(), cost_after_more_past()
    assert 0 < second < first + PAST / 2
