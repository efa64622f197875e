"""What counts as an arrival, from the wire to the figures."""

import json

import pytest

from collector import times
from collector.times import HOUR, MINUTE, SECOND
from tests.support.client import event
from tests.support.reports import report

START = times.now() - 24 * HOUR
ADVERT = "/?gclid=a&utm_campaign=spring"
GOOGLE = "https://www.google.com/"
OTHER = "https://news.example.org/"
SITE = "https://www.example.com"
STRIPE = "https://checkout.stripe.com/"


def view(path, referrer="", after=0, **fields):
    return event(path=path, referrer=referrer, timestamp=START + after, **fields)


def channels(project, **filters):
    return [each["channel"] for each in project.events(type="pageview", **filters)]


VISITS = {
    "repeated referrer": [(ADVERT, OTHER, "paid"), *[("/a", OTHER, "internal")] * 4],
    "no referrer": [("/", "", "direct"), ("/a", "", "internal")],
    "hash router": [(ADVERT, GOOGLE, "paid"), (f"{ADVERT}#/a", SITE + ADVERT, "internal")],
    "back": [(ADVERT, OTHER, "paid"), ("/a", OTHER, "internal"), (ADVERT, OTHER, "internal")],
    "paying": [(ADVERT, "", "paid"), ("/thanks?utm_campaign=spring", STRIPE, "internal")],
    "second advert": [(ADVERT, GOOGLE, "paid"), ("/?gclid=b", GOOGLE, "paid")],
    "other sources": [("/", GOOGLE, "search"), ("/", OTHER, "referral"), ("/", GOOGLE, "search")],
}


def test_a_visit_gives_the_same_channels_however_it_is_batched(project):
    for name, steps in VISITS.items():
        apart, together = (
            [view(path, referrer, n * MINUTE) for n, (path, referrer, _) in enumerate(steps)]
            for _ in range(2)
        )
        for each in apart:
            project.browser(f"{name} apart", each, sessionId="s")
        project.browser(name, *reversed(together), sessionId="s")
        for visitor in name, f"{name} apart":
            assert channels(project, visitor_id=visitor) == [step[2] for step in steps], visitor


@pytest.mark.parametrize(
    ("visitor", "sessions", "after", "channel"),
    [
        ("v", ("s", "s"), 2 * HOUR, "internal"),
        ("v", ("s", "s"), 13 * HOUR, "referral"),
        ("v", ("s", "t"), MINUTE, "referral"),
        ("v", (None, None), 29 * MINUTE, "internal"),
        ("v", (None, None), 31 * MINUTE, "referral"),
        ("w", ("s", "s"), MINUTE, "referral"),
    ],
)
def test_an_arrival_holds_for_one_browsers_visit(on_sqlite, visitor, sessions, after, channel):
    project, user = on_sqlite.new_project(), {"userId": "ana"}
    project.browser("v", view("/", OTHER), sessionId=sessions[0], userIdentity=user)
    project.browser(visitor, view("/a", OTHER, after), sessionId=sessions[1], userIdentity=user)
    assert channels(project) == ["referral", channel]


def test_a_move_that_overtakes_its_landing_is_known_by_its_engagement(project):
    left = event("engagement", ADVERT, referrer=OTHER, activeTimeMs=900, totalTimeMs=900)
    left["timestamp"] = START + SECOND
    project.browser("v", left, view("/a", OTHER, SECOND), sessionId="s")
    project.browser("v", view(ADVERT, OTHER), sessionId="s")
    assert channels(project) == ["paid", "internal"]


def test_one_click_is_one_touch_and_one_count_through_signing_in(installation, project):
    project.browser("v", view(ADVERT, OTHER), sessionId="s")
    later = [(f"{ADVERT}#/a", OTHER), ("/app", "https://accounts.google.com/"), ("/done", STRIPE)]
    for n, (path, referrer) in enumerate(later, 1):
        user = {"email": "ana@example.com"}
        project.browser("v", view(path, referrer, n * MINUTE), sessionId="s", userIdentity=user)
    ana = project.person(email="ana@example.com")
    assert ana["latest_touch"] == ana["first_touch"]
    assert ana["latest_touch"]["channel"] == "paid"
    rows = report(project, "breakdown", "2000-01-01", "2100-01-01", by="channel")
    assert [(row["value"], row["visits"]) for row in rows] == [("paid", 1)]


def test_own_domains(on_sqlite):
    project = on_sqlite.new_project(own_domains=["HTTPS://www.Example.io/", "*.bücher.example"])
    stored = project.get("project")["settings"]["own_domains"]
    assert stored == ["example.io", "xn--bcher-kva.example"]
    hosts = "app.example.io", "xn--bcher-kva.example", "notexample.io"
    project.browser("v", *(view("/", f"https://{host}/", n) for n, host in enumerate(hosts)))
    assert channels(project) == ["internal", "internal", "referral"]


@pytest.mark.parametrize("entry", ["", "io", "example.io/app", "a b.io", f"{'a' * 64}.io", 7])
def test_an_own_domain_must_be_a_domain(on_sqlite, entry):
    reply = on_sqlite.new_project().api("PATCH", "project/settings", json={"own_domains": [entry]})
    assert reply.status_code == 400
    assert "own_domains[0]" in reply.json()["error"]["message"]


def test_an_import_takes_the_path_from_the_url_and_keeps_a_move_internal(on_sqlite, tmp_path):
    project, file = on_sqlite.new_project(), tmp_path / "events.ndjson"
    line = {"type": "pageview", "visitor_id": "v", "occurred_at": times.to_iso(START)}
    line |= {"url": f"{SITE}/pricing?a=b", "referrer": OTHER, "channel": "internal"}
    file.write_text(json.dumps(line))
    on_sqlite.cli("import", file, "--project", project.id)
    (stored,) = project.events()
    assert (stored["path"], stored["channel"]) == ("/pricing", "internal")
