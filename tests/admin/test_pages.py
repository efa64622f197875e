import re

import pytest

from collector import times
from collector.event import EVENT_TYPES, Event
from collector.store.writing.commit import Batch
from collector.times import HOUR, MINUTE
from tests.support.admin import address, links_of, people_in, text_of
from tests.support.client import event


def older(admin, reply):
    return admin.http.get(next(link for link in links_of(reply) if "cursor=" in link))


def test_visitors_are_searched_and_filtered(admin, project):
    named = {"email": "ana@example.com", "userId": "u1", "traits": {"name": "Ana Example"}}
    project.browser(
        "first-browser",
        event("identify", customerId="c1", **named),
        headers={"X-Forwarded-For": "203.0.113.5"},
    )
    project.browser("second-browser", event("custom", eventName="clicked"))
    ana, other = (project.person(visitor_id=f"{n}-browser")["id"] for n in ("first", "second"))
    for filters, expected in [
        ({}, [other, ana]),
        ({"q": " NA@EXA "}, [ana]),
        ({"q": "ana exam"}, [ana]),
        ({"q": "second-b"}, [other]),
        ({"q": other[:6]}, [other]),
        ({"q": "%"}, []),
        ({"who": "identified"}, [ana]),
        ({"who": "anonymous", "stage": ""}, [other]),
        ({"stage": "signed_up"}, [ana]),
        ({"country": "Portugal"}, [ana]),
        ({"account": "c1"}, [ana]),
        ({"name": "clicked"}, [other]),
        ({"type": "identify", "name": "clicked"}, []),
    ]:
        assert people_in(admin.open(project, "/visitors", **filters)) == expected, filters


def test_lists_page_and_keep_their_filters(admin, project):
    project.backend(event("custom", eventName="other", userId="outsider"))
    project.backend(
        *(event("custom", eventName="ran", userId=f"u{n}", customerId=f"c{n}") for n in range(55))
    )
    for path in "/visitors", "/events":
        first = admin.open(project, path, name="ran")
        seen = people_in(first) + people_in(older(admin, first))
        assert len(people_in(first)) == 50 and len(seen) == len(set(seen)) == 55
    assert older(admin, admin.open(project, "/accounts")).text.count("/account?id=") == 5


def test_a_timeline_reads_as_sentences_in_visits(admin, project):
    start = times.now() - 5 * HOUR

    def at(minute, *arguments, **fields):
        return event(*arguments, timestamp=start + minute * MINUTE, **fields)

    project.browser(
        "laptop",
        at(0, path="/pricing", title="Pricing", referrer="https://www.google.com/"),
        at(1, "engagement", "/pricing", activeTimeMs=61_000, totalTimeMs=70_000, sessionId="s"),
        at(2, "identify", userId="u1", email="ana@example.com"),
        at(4, "form", "/contact", formId="contact"),
        at(60, "calendar", provider="calendly", eventType="Intro"),
    )
    project.backend(at(3, "custom", eventName="paid", userId="u1", properties={"seats": 3}))
    project.browser("phone", at(61, "stage", stage="activated", userId="u1"))
    project.backend(at(200, "custom", eventName="renewed", userId="u1"))

    page = admin.open(project, f"/people/{project.person(user_id='u1')['id']}")
    said = text_of(page, without="<time.*?</time>|<pre.*?</pre>|<p class=.links.*?</p>")
    assert said.partition("Timeline Filter ")[2] == (
        "Backend Did renewed Backend"
        " Chrome on Windows Reached the stage activated"
        " Chrome on Windows Booked Intro through calendly"
        " Chrome on Windows · Search · 4m 0s Submitted the form contact on /contact"
        " Did paid seats: 3 Backend Identified as u1 and ana@example.com"
        " Spent 1m 1s on /pricing Viewed /pricing Pricing"
    )


def test_an_imported_event_may_lack_the_fields_of_its_type(installation, admin, project):
    stored, now = installation.stored(project), times.now()
    common = {"api": "outlit", "source": "server", "occurred_at": now, "received_at": now}
    bare = [
        Event(id=type_, type=type_, identifiers=("phone:+1",), **common) for type_ in EVENT_TYPES
    ]
    installation.services.writer.commit(Batch(stored, bare))
    for path in "/events", "/live", f"/people/{project.people()[0]['id']}":
        assert admin.open(project, path).text.count('<details class="entry"') == len(bare)


def test_every_browser_of_a_person_can_be_reached(admin, project):
    project.backend(*(event("identify", userId="u1", fingerprint=f"b{n:02}") for n in range(20)))
    link, seen = address(project, f"/people/{project.person(user_id='u1')['id']}"), []
    while link:
        page = admin.http.get(link)
        seen += re.findall(r"<h3>.*<bdi>(\w+)</bdi>", page.text)
        link = next((each for each in links_of(page) if "identifiers=" in each), None)
    assert seen == ["u1", *(f"b{n:02}" for n in range(20))]


def test_conflicts_shared_browsers_and_placeholders_are_explained(admin, project):
    before = times.now() - HOUR
    project.backend(event("identify", userId="u1", email="ana@example.com", timestamp=before))
    project.browser("family", event("identify", userId="u1", email="null", timestamp=before))
    project.browser("family", event("identify", userId="u2", email="ana@example.com"))
    first, second = (project.person(user_id=user)["id"] for user in ("u1", "u2"))

    page = admin.read(project, f"/people/{first}")
    assert "User id u2 claimed E-mail ana@example.com without proof" in page
    assert "A backend gave it to this person" in page
    assert f"Browser family was also used by person {second[:6]}" in page
    assert "E-mail null is a placeholder" in page
    assert "A backend gave it to someone else" in admin.read(project, f"/people/{second}")


def test_an_account_shows_members_billing_and_usage(admin, project):
    project.backend(
        event("identify", userId="u1", customerId="c1", customerTraits={"name": "Example Co"}),
        event("billing", status="trialing", customerId="c1"),
        event("billing", status="paid", customerId="c1"),
    )
    used = [
        {
            "idempotencyKey": f"k{value}",
            "eventName": "calls",
            "customerExternalId": "c1",
            "properties": {"value": value},
            "occurredAt": times.to_iso(times.now() - value),
        }
        for value in (4000, 700)
    ]
    key = {"X-API-Key": project.secret_key}
    project.http.post("/v1/events/ingest", json={"events": used}, headers=key)

    assert "Example Co c1 Paid 1" in admin.read(project, "/accounts", q="C1")
    page = admin.read(project, "/account", id="c1")
    assert re.search("Billing history Trialing .* UTC Paid .* Members U u1", page)
    assert "calls 2 4,700 4,000 700" in page and "Used 700 of calls" in page
    assert "Usage of calls : 700" in page


def test_live_says_where_an_event_went(admin, project):
    project.post(event(), event("custom", properties={"password": "hunter2"}), visitorId="v")
    project.http.post("/api/i/v1/pk_mistyped/events", json={"events": []})
    feed = admin.read(project, "/live/feed")
    assert "Viewed /" in feed and "Invalid event eventName: Missing data" in feed
    assert '"type": "custom"' in feed and "hunter2" not in feed
    assert "Unknown key The key is unknown or revoked." in feed
    assert "Nothing was refused" in admin.read(project, "/live/refused", reason="erased")
    assert "unknown or revoked" in admin.read(project, "/live/refused", stray="yes")


def test_a_project_shows_nothing_of_another(installation, admin, project):
    project.backend(event("identify", userId="u1", customerId="c1"))
    person, stored = project.person(user_id="u1"), project.events()[0]
    other = installation.new_project()
    for path in f"/people/{person['id']}", "/account?id=c1", f"/event?id={stored['id']}":
        assert admin.http.get(address(project, path)).status_code == 200
        assert admin.http.get(address(other, path)).status_code == 404
    erased = admin.post(address(other, f"/people/{person['id']}/erase"), understood="on")
    assert erased.status_code == 404 and project.people()


def test_bad_input_gets_a_page_that_names_the_cause(admin, project):
    project.browser("v", event())
    person = f"/people/{project.person(visitor_id='v')['id']}"
    for path, status, words in [
        ("/?days=5", 400, "The range is one of"),
        ("/visitors?stage=lost", 400, "“stage” is one of"),
        ("/visitors?from=yesterday", 400, "“from” is a date"),
        ("/visitors?from=0001-01-01&to=9999-12-31&page=/", 200, "Visitor "),
        ("/visitors?q=%00&account=%00&page=%00&country=%ff", 200, "Nobody matches"),
        ("/visitors?cursor=x", 400, "cursor"),
        ("/events?name=%00&person=%00&account=%00", 200, "No event matches"),
        ("/events.csv?type=x", 400, "“type” is one of"),
        ("/accounts?q=%00", 200, "No account matches"),
        ("/account?id=%00", 404, "no account"),
        ("/event", 404, "no event"),
        ("/people/%00", 404, "no person"),
        (f"{person}?identifiers=x", 400, "cursor"),
        ("/settings/schema?name=%00", 404, "no event schema"),
        ("/nowhere", 404, "no page at this address"),
        ("x/", 404, "no such project"),
    ]:
        reply = admin.http.get(address(project, path))
        assert (reply.status_code, words in text_of(reply)) == (status, True), path

    for path, form, status, words in [
        (f"{person}/join", {"other": person[8:]}, 400, "one person already"),
        (f"{person}/join", {"other": "\0"}, 404, "no person"),
        (f"{person}/strike", {"claim": "x"}, 400, "names no claim"),
        (f"{person}/corrections/x/undo", {}, 404, "no correction"),
        (f"{person}/erase", {}, 400, "Tick the box"),
        ("/settings/name", {"name": " "}, 400, "1 to 100 printable"),
        ("/settings/name", {"name": "x" * 2_000_000}, 413, "too large"),
        ("/settings/name", dict.fromkeys(map(str, range(1000)), ""), 413, "1,000 fields"),
        ("/settings/section/x", {}, 404, "no such settings"),
        ("/settings/section/limits", {}, 400, "“Requests a day”: Enter a number"),
        ("/settings/section/retention", {"retention_days": "0"}, 400, "“Days to keep events”"),
        ("/settings/keys", {"kind": "secret", "scopes": "all"}, 400, "at least one scope"),
        ("/settings/keys/x/revoke", {}, 404, "no such key"),
    ]:
        reply = admin.post(address(project, path), **form)
        assert (reply.status_code, words in text_of(reply)) == (status, True), path


def test_accounts_go_by_their_name(admin, project):
    project.backend(
        event("identify", userId="u1", customerId="c1", customerTraits={"name": "Café Acme"}),
        event("identify", userId="u2", customerId="c2"),
        event("billing", status="paid", customerId="c1"),
    )
    person = f"/people/{project.person(user_id='u1')['id']}"
    for path in "/visitors", person, "/accounts":
        assert "Café Acme" in admin.read(project, path)
    assert "The billing status of Café Acme became" in admin.read(project, "/events")
    assert people_in(admin.open(project, "/visitors", account="cafe")) == [person.split("/")[-1]]
    assert "1 account " in admin.read(project, "/accounts", q="cafe", sort="size", quiet_days="0")
    assert admin.open(project, "/accounts.csv", billing_status="paid").text.count("\n") == 2


def test_privy_is_named_only_once_its_api_is_called(admin, project):
    project.backend(event("identify", email="ana@example.com"))
    pages = "/settings", f"/people/{project.people()[0]['id']}"
    assert not any("Privy" in admin.read(project, page) for page in pages)
    project.http.post("/privy/v1/events", json={}, headers=project.bearer)
    assert all("Privy" in admin.read(project, page) for page in pages)


@pytest.mark.parametrize(
    ("properties", "sentence"),
    [
        ({"revenue": "49.5", "currency": "eur"}, "Paid 49.50 EUR order"),
        ({"revenue": -5, "currency": ["EUR"]}, "Was refunded 5 order"),
        ({"revenue": "much"}, "Did order revenue: much"),
    ],
)
def test_a_payment_reads_as_one(admin, project, properties, sentence):
    project.backend(event("custom", eventName="order", userId="u1", properties=properties))
    assert sentence in admin.read(project, "/events")
