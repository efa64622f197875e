"""Each report against a plain count of the export, over random traffic."""

import random

import pytest

from collector import times
from collector.times import DAY, HOUR, MINUTE
from tests.support.client import event
from tests.support.reports import PlainCount, around, report

# Each with a day on which its clocks changed. In Santiago, that day had no midnight.
ZONES = [
    ("Europe/Berlin", "2025-10-26"),
    ("America/Santiago", "2025-09-07"),
    ("Australia/Adelaide", "2025-04-06"),
]
ARRIVALS = [
    {},
    {"referrer": "https://www.google.com/"},
    {"referrer": "https://www.example.com/docs"},
    {"utm": {"source": "news", "medium": "email", "campaign": "spring"}},
    {"utm": {"source": "google", "medium": "cpc", "campaign": "it's"}},
]
TIME_SPENT = {"activeTimeMs": 900, "totalTimeMs": 900, "sessionId": "s"}
PATHS = ["/", "/pricing", "/pricing/", "/caf%C3%A9"]
PATTERNS = [{}, {"type": "pageview"}, {"path": "/pricing"}, {"name": "tried"}, {"name": "bought"}]
OF_VISITS = ["hour", "day", "week", "month", "channel", "source", "campaign", "landing_page"]
DIMENSIONS = [None, *OF_VISITS, "page", "name", "country", "device", "properties.plan"]
FILTERS = [
    {},
    {},
    {"channel": ["search", "email", "direct"]},
    {"campaign": [None, "it's"], "country": ["Portugal"]},
]


def random_requests(rng, middle):
    def custom(at, **more):
        properties = {"plan": rng.choice(["free", "pro"])}
        if (name := rng.choice(["tried", "bought"])) == "bought":
            properties |= {
                "revenue": rng.randint(-4, 99) / 4,
                "currency": rng.choice(["usd", "EUR"]),
            }
        return event("custom", timestamp=at, eventName=name, properties=properties, **more)

    def someone():
        number = rng.randrange(8)
        named = rng.choice([{"userId": f"u{number}"}, {"email": f"p{number}@example.com"}])
        return named | rng.choice([{}, {"customerId": f"c{rng.randrange(4)}"}])

    def moment():
        return middle + rng.choice([DAY, 9 * DAY]) * rng.randint(-96, 96) // 96

    for _ in range(70):
        at, browser = moment(), rng.randrange(24)
        headers = {"X-Forwarded-For": rng.choice(["203.0.113.5", "198.51.100.5"])}
        headers |= {"User-Agent": "Googlebot/2.1"} if browser < 2 else {}
        for _ in range(rng.randint(1, 4)):
            at += rng.choice([0, 1, 20, 30, 31]) * MINUTE
            viewed = event(path=rng.choice(PATHS), timestamp=at, **rng.choice(ARRIVALS))
            read = event(
                "engagement", timestamp=at, activeTimeMs=900, totalTimeMs=900, sessionId="s"
            )
            named = event("identify", timestamp=at, **someone())
            (sent,) = rng.choices([viewed, custom(at), read, named], [10, 4, 2, 1.5])
            yield sent, {"visitorId": f"b{browser}", "headers": headers}
    for _ in range(30):
        at, account = moment() + rng.randrange(9) * HOUR, {"customerId": f"c{rng.randrange(5)}"}
        status = rng.choice(["trialing", "paid", "churned"])
        billed = event("billing", timestamp=at, status=status, **account)
        yield rng.choice([custom(at, **someone()), custom(at, **account), billed]), None


def random_questions(rng):
    for by in rng.sample(DIMENSIONS, 7):
        yield "breakdown", {"by": by, "event": rng.choice([{}, *PATTERNS])}
    for count in "people", "accounts", "people":
        steps, days = rng.choices(PATTERNS, k=3), rng.choice([1, 14])
        by = rng.choice([None, rng.choice(DIMENSIONS)])
        yield "funnel", {"by": by, "steps": steps, "within_days": days, "count": count}
    for touch in "first", "last", "last":
        yield "attribution", {"by": rng.choice([None, "country", *OF_VISITS]), "touch": touch}
    for period in "day", "week", "month":
        start, comeback = rng.choices(PATTERNS, k=2)
        yield "retention", {"start": start, "return": comeback, "period": period}


@pytest.mark.parametrize("seed", range(3))
def test_reports_equal_a_plain_count(on_sqlite, seed):
    rng, (zone, day) = random.Random(seed), ZONES[seed % len(ZONES)]
    project, (first, end) = on_sqlite.new_project(time_zone=zone), around(day, 7)
    requests = list(random_requests(rng, times.from_iso(day)))
    rng.shuffle(requests)
    for place, (sent, options) in enumerate(requests):
        if options:
            assert project.post(sent, **options).status_code == 200
        else:
            project.backend(sent)
        # So that visits lie across the lake's files.
        if place % 80 == 79:
            report(project, "breakdown", first, end)
    both = [person["id"] for person in project.people(identified=False, bot=False)[:2]]
    assert project.api("POST", "corrections/join", json={"people": both}).is_success

    plain = PlainCount(project, zone, first, end)
    for kind, question in random_questions(rng):
        question["filters"] = rng.choice(FILTERS)
        found = {row.pop("value"): row for row in report(project, kind, first, end, **question)}
        assert found == getattr(plain, kind)(**question), (kind, question)
