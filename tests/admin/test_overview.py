import re

import pytest

from collector import times
from collector.admin.charts import chart_of
from collector.times import DAY
from tests.support.admin import links_of, people_in, text_of
from tests.support.client import event

LISBON, OSAKA = {"X-Forwarded-For": "203.0.113.5"}, {"X-Forwarded-For": "198.51.100.5"}


@pytest.fixture
def traffic(project, monkeypatch):
    """Ana in two browsers, one anonymous visitor, one from long ago, and a bot."""
    now = times.now()
    monkeypatch.setattr(times, "now", lambda: now)
    ana = {"email": "ana@example.com", "userId": "u1"}
    landing = event(path="/pricing", utm={"campaign": "spring", "medium": "email"})
    read = event("engagement", "/pricing", activeTimeMs=90_000, totalTimeMs=90_000, sessionId="s")
    project.browser("laptop", landing, read, event("identify", **ana), headers=LISBON)
    project.browser("phone", event(), event("identify", **ana), headers=LISBON)
    inside = event(path="/pricing", referrer="https://www.example.com/", timestamp=now - DAY)
    project.browser("passer", inside, headers=OSAKA)
    project.browser("old", event(path="/old", timestamp=now - 40 * DAY))
    project.browser("crawler", event(), headers={"User-Agent": "Googlebot/2.1", **OSAKA})


def test_people_are_counted_once_and_bots_apart(admin, project, traffic):
    page = admin.read(project)
    assert (
        "Visitors 2 1 today Identified 1 1 today Events 6 5 today Pageviews 3 2 today"
        " Bot events 1 1 today"
    ) in page
    assert "Visited 100% 2 Discovered 50% 1 Signed up 50% 1 Activated 0% 0" in page
    assert "Views /pricing 45s 2 / – 1 Custom" in page
    assert "Channels Arrivals Direct 1 Email 1 Campaigns Views spring 1" in page
    assert "Portugal 5 Japan 1 Networks Events Example Net 5 Sample Net 1" in page
    assert "Bots Events Googlebot 1" in page
    assert "Visitors 3 1 today" in admin.read(project, days=90)
    assert "/old – 1" in admin.read(project, "/top/page", days=90)


def test_each_row_leads_to_its_people(admin, project, traffic):
    ana, anonymous, bot = (
        project.person(visitor_id=name)["id"] for name in ("laptop", "passer", "crawler")
    )
    links = links_of(admin.open(project))
    yesterday = times.to_iso(times.now() - DAY)[:10]
    for ending, expected in {
        "page=/pricing": [ana, anonymous],
        "channel=email": [ana],
        "campaign=spring": [ana],
        "country=Japan": [anonymous],
        "network=Example+Net": [ana],
        "device=desktop": [ana, anonymous],
        "reached=signed_up": [ana],
        "reached=activated": [],
        "who=identified": [ana],
        "bots=only": [bot],
        f"to={yesterday}": [anonymous],
    }.items():
        link = next(link for link in links if "/visitors" in link and link.endswith(ending))
        assert people_in(admin.http.get(link)) == expected, link


def test_a_join_shows_at_once(admin, project, traffic):
    both = [project.person(visitor_id=name)["id"] for name in ("laptop", "passer")]
    project.api("POST", "corrections/join", json={"people": both})
    page = admin.read(project)
    assert "Visitors 1 1 today" in page
    assert re.findall(r"(\d+) visitors, (\d+) identified", page)[-2:] == [("1", "1")] * 2


def test_the_start_is_the_busiest_project_until_one_is_chosen(installation, admin):
    quiet, busy = installation.new_project("Quiet"), installation.new_project("Busy")
    busy.browser("v", event())
    admin.post("/admin/logout")
    admin.log_in()
    assert text_of(admin.http.get("/admin/")).startswith("Overview · Busy")
    assert "No events yet" in admin.read(quiet)
    assert text_of(admin.http.get("/admin/")).startswith("Overview · Quiet")


@pytest.mark.parametrize(
    ("highest", "grid"),
    [(0, [4, 3, 2, 1, 0]), (5, [8, 6, 4, 2, 0]), (5_001, [6_000, 4_500, 3_000, 1_500, 0])],
)
def test_a_chart_has_round_whole_grid_lines(highest, grid):
    assert chart_of([0, highest]).grid == grid


def test_imported_contacts_are_people_but_no_visitors(installation, admin, project, traffic):
    project.backend(event(email="bo@example.com", timestamp=times.now() - 40 * DAY))
    contacts = "email,name\nana@example.com,Ana\nbo@example.com,Bo\ncy@example.com,Cy\n"
    assert installation.cli("import", "-", "--project", project.id, input=contacts).exit_code == 0
    page = admin.read(project)
    assert "Visitors 2 1 today Identified 1 1 today" in page
    assert "Visited 100% 2 Discovered 50% 1 " in page
    assert project.person(email="bo@example.com")["stage"] == "inactive"
    assert "cy@example.com" in admin.read(project, "/visitors")
