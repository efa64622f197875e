"""The pages of reports. What they count is tested through the API."""

import csv
import html
import re
from urllib.parse import urlencode

import pytest

from collector import times
from collector.times import DAY, HOUR
from tests.support.admin import address, links_of, people_in, text_of
from tests.support.client import event
from tests.support.team import colleague

FORMULA = "=1+<x-sent>'\""
LISBON = {"X-Forwarded-For": "203.0.113.5"}
STEPS = {"step1": "page:/pricing", "step2": "name:chose", "step2_if": "seats>=2"}


@pytest.fixture(scope="module")
def site(on_sqlite):
    """Ana chose a plan, came back a week later and paid. Bo only chose one, and Cy only looked."""
    project, at = on_sqlite.new_project(), (times.day_of(times.now()) - 15) * DAY + 12 * HOUR

    def chose(seats):
        return event("custom", eventName="chose", properties={"seats": seats}, timestamp=at + 1)

    def landed(campaign):
        return event(path="/pricing", utm={"campaign": campaign}, timestamp=at)

    named = event("identify", userId="ana", customerId="c1", timestamp=at + 2)
    project.browser("ana", landed("spring"), chose(3), named, headers=LISBON)
    project.browser(
        "ana", event(path="/pricing", url="https://app.example.com/pricing", timestamp=at + 7 * DAY)
    )
    project.browser("bo", landed("spring"), chose(1))
    project.browser("cy", landed(FORMULA))
    project.browser("before", event(timestamp=at - 30 * DAY))
    money = {"revenue": 49.5, "currency": "USD"}
    project.backend(
        event("billing", status="paid", customerId="c1", timestamp=at + HOUR),
        event("custom", eventName="invoice", customerId="c1", properties=money),
    )
    return project


@pytest.fixture(scope="module")
def owner(on_sqlite):
    return colleague(on_sqlite, "admin")


def ids(site, *browsers):
    return {site.people(visitor_id=browser)[0]["id"] for browser in browsers}


def follow(owner, reply, *parts):
    link = next(link for link in links_of(reply) if all(part in link for part in parts))
    followed = owner.http.get(link)
    assert followed.status_code == 200, text_of(followed)
    return followed


def table(reply):
    return list(csv.reader(reply.content.decode("utf-8-sig").splitlines()))


def test_the_overview_compares_and_its_filters_combine(owner, site):
    page = owner.open(site)
    assert 'aria-label="Up 200% on the period before"' in page.text
    assert "Revenue 49.50 USD" in text_of(page)
    assert "example.com/pricing – 3 " in text_of(page)
    assert "app.example.com/pricing – 1 " in text_of(page)
    assert set(people_in(follow(owner, page, "who=revenue"))) == ids(site, "ana")

    page = follow(owner, follow(owner, page, "/?campaign=spring"), "/?", "name=chose")
    assert "Visitors 2 " in text_of(page) and "Split 1 1 1 3 1 1 " in text_of(page)
    behind = follow(owner, page, "/counted", "properties.seats=1")
    assert set(people_in(behind)) == ids(site, "bo") and "1 person " in text_of(behind)


@pytest.mark.parametrize(
    ("path", "question"),
    [
        ("/attribution", {"by": "campaign"}),
        ("/funnels", {**STEPS, "by": "country"}),
        ("/retention", {}),
    ],
)
def test_each_figure_leads_to_as_many_as_it_says(owner, site, path, question):
    links = re.findall(
        r'href="([^"]*/counted[^"]*)"[^>]*>(.*?)</a>', owner.open(site, path, **question).text, re.S
    )
    assert len(links) > 1
    for link, inside in links:
        (said,) = re.findall(r"(?:^|>)(\d+)(?:$|<| dropped)", inside) or ["1"]
        behind = owner.http.get(html.unescape(link))
        accounts = re.findall(r'class="grows" href="[^"]*/account\?', behind.text)
        assert len(people_in(behind) or accounts) == int(said), link
        assert f"<h1>{said} " in behind.text


def test_the_figure_of_paying_accounts_leads_to_those_accounts(owner, on_sqlite):
    project = on_sqlite.new_project()
    project.browser("ana", event(utm={"medium": "cpc"}), event("identify", userId="ana"))
    assert "Set up trials and payments" in owner.read(project, "/attribution")
    for account in "c1", "c2":
        project.backend(
            event("identify", userId="ana", customerId=account),
            event("billing", status="paid", customerId=account),
        )
    page = owner.open(project, "/attribution")
    assert "Paid ads 1 1 100% 1 100% – 2 " in text_of(page) and "Set up" not in text_of(page)
    assert "Source to revenue 2 accounts" in text_of(follow(owner, page, "column=paid"))


@pytest.mark.parametrize(
    ("dimension", "typed", "stored"),
    [("channel", "Paid ads", "paid"), ("device", "Mobile", "mobile"), ("country", "Peru", "Peru")],
)
def test_a_filter_is_typed_as_the_page_shows_it(owner, site, dimension, typed, stored):
    reply = owner.http.get(address(site), params={"add": dimension, "is": typed})
    assert reply.headers["Location"].endswith(f"?{dimension}={stored}")


def test_a_funnel_that_nobody_entered_says_so(owner, site):
    assert "Nobody took the first step" in owner.read(site, "/funnels", step1="name:never")


def test_who_dropped_off_and_which_accounts_paid(owner, site):
    dropped = follow(owner, owner.open(site, "/funnels", **STEPS), "dropped=yes")
    assert set(people_in(dropped)) == ids(site, "bo", "cy")
    rows = table(follow(owner, dropped, "counted.csv"))
    assert {row[rows[0].index("id")] for row in rows[1:]} == ids(site, "bo", "cy")

    page = owner.open(site, "/funnels", **STEPS, step3="billing:paid", count="accounts")
    assert "100% of 1 account got to the end" in text_of(page)
    paid = follow(owner, page, "step=3")
    assert "/account?id=c1" in paid.text and table(follow(owner, paid, ".csv"))[1][0] == "c1"


def test_tables_download_and_text_stays_text(owner, site):
    page = owner.open(site, "/attribution", by="campaign")
    assert "<x-sent>" not in page.text and FORMULA in text_of(page)
    assert table(follow(owner, page, ".csv")) == [
        ["campaign", "people", "identified", "signed_up", "trialing", "paid", "revenue_USD"],
        ["spring", "2", "1", "1", "0", "1", "49.5"],
        [f"'{FORMULA}", "1", "0", "0", "0", "0", "0"],
        ["", "1", "0", "0", "0", "0", "0"],
    ]
    assert [row[3] for row in table(owner.open(site, "/funnels.csv", **STEPS))[1:]] == ["3", "1"]
    assert table(owner.open(site, "/retention.csv", days=30))[1][1:3] == ["3", "1"]
    assert table(owner.open(site, "/top/page.csv"))[1][:3] == ["/pricing", "example.com", "3"]
    assert [row[1] for row in table(owner.open(site, "/overview.csv"))[1:]] == ["3", "1", "0"]


def test_days_are_the_projects_own(on_sqlite, owner):
    project = on_sqlite.new_project(time_zone="Europe/Berlin")
    project.browser("v", event(timestamp=times.from_iso("2025-10-25T22:30Z")))
    day = {"from": "2025-10-26", "to": "2025-10-26"}
    page = owner.open(project, **day)
    assert "Oct 26, 2025, Europe/Berlin" in text_of(page)
    assert re.findall(r"(\d) visitors", page.text) == ["1"] + ["0"] * 24
    assert len(people_in(follow(owner, page, "hour="))) == 1
    assert len(people_in(owner.open(project, "/events", **day))) == 1
    year = owner.read(project, **{"from": "2024-12-22", "to": "2025-12-21"})
    assert "Dec 22, 2024 to Dec 21, 2025" in year and "Oct 20, 2025 to Oct 26, 2025: 1 " in year


def test_a_long_list_pages(on_sqlite, owner):
    project = on_sqlite.new_project()
    project.backend(*(event(userId=f"u{number}") for number in range(55)))
    first = owner.open(project, "/visitors/counted")
    assert "55 people" in text_of(first)
    assert len({*people_in(first), *people_in(follow(owner, first, "cursor="))}) == 55


def test_reports_are_saved_by_name(admin, project):
    for query in {"step1": "any"}, STEPS:
        form = {"title": FORMULA, "kind": "funnels", "query": urlencode(query)}
        assert admin.post(address(project, "/reports"), **form).is_redirect
    listed = admin.open(project, "/reports")
    assert "<x-sent>" not in listed.text and text_of(listed).count(FORMULA) == 1
    assert "2. chose with seats>=2" in text_of(follow(admin, listed, "step1"))
    assert admin.post(re.search(r'action="([^"]*/delete)"', listed.text)[1]).is_redirect
    assert "No saved reports yet" in admin.read(project, "/reports")
    for mistake in {"title": " "}, {"kind": "logout"}:
        assert admin.post(address(project, "/reports"), **form | mistake).status_code == 400


def test_a_bad_address_is_told_why(owner, site):
    for path, status, words in [
        ("/?from=2026-02-01&to=2026-01-01", 400, "ends on or after"),
        ("/?from=0001-01-01&to=0001-01-02", 200, "Visitors 0"),
        ("/?to=9999-12-31&days=1", 200, "Visitors 0"),
        ("/?day=x", 400, "Must be like"),
        ("/?add=colour", 400, "no such filter"),
        ("/top/property", 400, "names no property"),
        ("/attribution?by=name", 400, "“by” is one of"),
        ("/funnels?step1=x", 400, "A step is one from the list"),
        ("/funnels?step1=any&step1_if=seats>x", 400, "looks like plan=pro"),
        ("/funnels?within=²", 400, "“Within” is a number"),
        ("/visitors/counted?report=funnels&step=1&dropped=yes", 400, "“Step” is a number"),
        ("/visitors/counted?report=retention", 400, "names no row"),
        ("/visitors/counted?report=retention&row=9999-12-31&later=999", 200, "0 people"),
        ("/visitors/counted?cursor=x", 400, "cursor"),
    ]:
        reply = owner.http.get(address(site, path))
        assert (reply.status_code, words in text_of(reply)) == (status, True), path
