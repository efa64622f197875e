import uuid
from dataclasses import replace
from datetime import date

import pytest

from collector import times
from collector.lake.engine import Limits
from collector.reports import asking
from collector.reports.attribution import Attribution
from collector.reports.breakdown import Breakdown
from collector.reports.periods import Period
from collector.reports.scope import Scope
from tests.support.client import event
from tests.support.reports import report

MARCH = "2026-03-01", "2026-04-01"
EVER = "0001-01-01", "9999-12-31"


@pytest.fixture
def site(on_sqlite):
    return on_sqlite.new_project()


def on(day, *arguments, **fields):
    return event(*arguments, timestamp=times.from_iso(f"2026-03-{day:02}T12:00"), **fields)


def paid(day, amount, **fields):
    properties = {"revenue": amount, "currency": "USD"}
    return on(day, "custom", eventName="paid", properties=properties, **fields)


def column(rows, name="people"):
    return {row["value"]: row[name] for row in rows}


def test_an_account_counts_once_for_the_member_who_came_first(project):
    for day, user, campaign in (2, "ana", "spring"), (3, "bo", "summer"):
        named = on(day, "identify", userId=user, customerId="c1")
        project.browser(user, on(day, utm={"campaign": campaign}), named)
    project.backend(
        on(4, "billing", status="trialing", customerId="c1"),
        on(9, "billing", status="paid", customerId="c1"),
        paid(9, 0.1, customerId="c1"),
        paid(10, 0.2, customerId="c1", userId="bo"),
    )
    person = {"people": 1, "identified": 1, "signed_up": 1}
    assert report(project, "attribution", "2026-03-01", "2026-03-04", by="campaign") == [
        {"value": "spring", **person, "trialing": 1, "paid": 1, "revenue": {"USD": 0.3}},
        {"value": "summer", **person, "trialing": 0, "paid": 0, "revenue": {}},
    ]


def test_a_step_at_the_windows_very_end_counts(site):
    for visitor, late in ("in time", 0), ("late", 1):
        at = on(3)["timestamp"] + late
        site.browser(visitor, on(2, path="/a"), event(path="/b", timestamp=at))
    (row,) = report(site, "funnel", *MARCH, steps=[{"path": "/a"}, {"path": "/b"}], within_days=1)
    assert row["steps"] == [2, 1]


def test_a_join_and_its_undoing_show_at_once(site):
    site.browser("phone", on(2, path="/pricing"))
    site.browser("laptop", paid(3, 5))

    def steps():
        return report(site, "funnel", *MARCH, steps=[{"path": "/pricing"}, {"name": "paid"}])

    both = [person["id"] for person in site.people()]
    joined = site.api("POST", "corrections/join", json={"people": both}).json()
    assert steps() == [{"value": None, "steps": [1, 1], "median_seconds": [0, 86_400]}]
    assert site.api("DELETE", f"corrections/{joined['id']}").is_success
    assert steps() == [{"value": None, "steps": [1, 0], "median_seconds": [0, None]}]


def test_a_visit_is_whole_across_the_lakes_files(site):
    noon = times.from_iso("2026-03-02T12:00")
    for minute, visits in (30, 1), (60, 1), (91, 2), (0, 2):
        site.browser("v", event(path=f"/{minute}", timestamp=noon + minute * times.MINUTE))
        rows = report(site, "breakdown", *MARCH, by="landing_page")
        assert sum(row["visits"] for row in rows) == visits
    assert column(rows, "pageviews") == {"/0": 3, "/91": 1}


def test_a_strict_project_counts_only_verified_revenue(site):
    site.browser("v", on(2), paid(2, 1000))
    site.backend(paid(2, "7.5", userId="u1"))
    assert report(site, "breakdown", *MARCH)[0]["revenue"] == {"USD": 1007.5}
    site.configure(strict=True)
    assert report(site, "breakdown", *MARCH)[0]["revenue"] == {"USD": 7.5}
    assert report(site, "attribution", *MARCH)[0]["revenue"] == {}


def test_permutives_pageview_is_one_and_its_backend_has_no_place(site):
    client = {"url": "https://example.com/news/", "referrer": "https://www.google.com/"}
    for options in f"k={site.public_key}", f"k={site.secret_key}&sdkp=false":
        body = {"name": "Pageview", "user_id": str(uuid.uuid4()), "properties": {"client": client}}
        headers = {"X-Forwarded-For": "203.0.113.5"}
        assert site.http.post(f"/v2.0/events?{options}", json=body, headers=headers).is_success
    assert column(report(site, "breakdown", *EVER, by="page"), "pageviews") == {"/news": 2}
    assert column(report(site, "breakdown", *EVER, by="country")) == {"Portugal": 1, None: 1}
    assert column(report(site, "attribution", *EVER, by="source")) == {"google.com": 1}
    assert site.get(f"people/{site.events()[0]['person_id']}")["first_touch"]["channel"] == "search"
    assert {stored["type"] for stored in site.events()} == {"custom"}


def test_an_imported_contact_made_no_visit(on_sqlite, site):
    contacts = "email,name\nana@example.com,Ana\n"
    assert on_sqlite.cli("import", "-", "--project", site.id, input=contacts).exit_code == 0
    assert column(report(site, "breakdown", *EVER)) == {None: 0}
    assert report(site, "retention", *EVER) == []
    assert column(report(site, "breakdown", *EVER, event={"type": "identify"})) == {None: 1}


def test_text_stays_text_and_each_value_is_a_filter(site):
    name = "a'); DROP VIEW events; --\"{}$1"
    for number, value in enumerate([name, 3, True, None]):
        site.browser(f"v{number}", on(2, "custom", eventName="did", properties={name: value}))
    by = f"properties.{name}"
    assert column(report(site, "breakdown", *MARCH, by=by)) == dict.fromkeys(
        [name, "3", "true", None], 1
    )
    for filters, people in [
        *(({by: value}, 1) for value in (name, 3, "3", True, None)),
        ({by: []}, 0),
        ({"page": "\0"}, 0),
        ({"hour": "2026-03-02T12:30", "week": "2026-03-08", "month": "2026-03"}, 4),
    ]:
        assert report(site, "breakdown", *MARCH, filters=filters)[0]["people"] == people, filters


def test_a_set_of_people_filters_and_splits(on_sqlite, site):
    site.browser("known", on(2), on(2, "identify", userId="u1"))
    site.browser("other", on(2))
    stored, march = on_sqlite.stored(site), Period(*map(date.fromisoformat, MARCH))
    sets = {"users": "FROM raw.people", "all": "FROM raw.owned"}
    scope = replace(Scope.of(stored, march, {}), cohorts=sets)
    for kind in Breakdown, Attribution:
        for asked, expected in [
            (kind(scope, "cohort"), [("all", 2), ("users", 1)]),
            (kind(scope.narrowed("cohort", "users"), None), [(None, 1)]),
        ]:
            rows = asking.ask(on_sqlite.services.lake, stored, asked.rows)
            assert [(row.value, row.people) for row in rows] == expected


def test_a_query_over_its_limits_says_so(site, monkeypatch):
    site.browser("v", on(2))
    monkeypatch.setattr(asking, "LIMITS", Limits(seconds=0.0001))
    reply = site.api("POST", "reports/attribution", json={"from": MARCH[0], "to": MARCH[1]})
    assert reply.status_code == 400
    assert "ran for over 0.0001 s. Choose fewer days" in reply.text


@pytest.mark.parametrize(
    ("kind", "body", "words"),
    [
        ("breakdown", {"from": "March"}, "from: Not a valid date"),
        ("breakdown", {"to": MARCH[0]}, "to: Must be after from"),
        ("breakdown", {"by": "colour"}, "by: Must be one of: hour"),
        ("breakdown", {"filters": {"colour": "red"}}, "filters.colour"),
        ("breakdown", {"filters": {"page": {}}}, "filters.page"),
        ("breakdown", {"filters": {"day": "x"}}, "filters.day: Must be like 2026-03-01"),
        ("breakdown", {"filters": {"cohort": "x"}}, "no such cohort"),
        ("breakdown", {"event": {"type": "x"}}, "event.type"),
        ("funnel", {"steps": []}, "steps: Length must be"),
        ("attribution", {"by": "name"}, "by: Must be something that a visit has"),
        ("retention", {"period": "year"}, "period: Must be one of"),
    ],
)
def test_a_bad_question_is_told_why(site, kind, body, words):
    reply = site.api("POST", f"reports/{kind}", json={"from": MARCH[0], "to": MARCH[1], **body})
    assert (reply.status_code, words in reply.text) == (400, True), reply.text


def test_the_time_zone_must_be_one(site):
    for zone in "Mars/Olympus", "../UTC", "":
        reply = site.api("PATCH", "project/settings", json={"time_zone": zone})
        assert "time_zone: Must be a time zone's name" in reply.json()["error"]["message"]
    site.configure(time_zone="america/new york")
    assert site.get("project")["settings"]["time_zone"] == "America/New_York"
