"""Cohorts over the API, and the lists, exports and reports that they narrow."""

import csv
import io
import json

import pytest

from collector import times
from collector.cohorts import lists
from tests.support.client import event
from tests.support.cohorts import LARGE, SAW_PRICING, create_cohort


@pytest.fixture
def cohort(project):
    """Of u1, u3 and the anonymous v5, who were seen in that order."""
    for number in range(6):
        at = {"timestamp": times.now() - 60_000 + number}
        named = [event("identify", userId=f"u{number}", traits={"name": f"=N{number}"}, **at)]
        viewed = event(path="/pricing" if number % 2 else "/", **at)
        project.browser(f"v{number}", viewed, *named * (number < 4))
    return create_cohort(project, SAW_PRICING)["id"]


def test_a_cohort_is_made_read_changed_and_deleted(installation, project):
    made = create_cohort(project, {"property": "traits.plan", "value": "pro"})
    path = f"cohorts/{made['id']}"
    assert made["who"] == [{"property": "traits.plan", "op": "equals", "value": "pro"}]
    assert project.all("cohorts") == [project.get(path)] == [made]
    assert installation.new_project().api("GET", path).status_code == 404

    assert project.api("PATCH", path, json={"who": [LARGE]}).json() == made | {"who": [LARGE]}
    assert project.api("DELETE", path).status_code == 204
    for list_ in "people", "people/count", "export", "export/people":
        assert project.api("GET", list_, params={"cohort": made["id"]}).status_code == 404


@pytest.mark.parametrize(
    ("condition", "problem"),
    [
        ({}, "who[0]: Must have property or did."),
        ({"property": "plan", "value": 1}, "who[0].property: Must be a field such as"),
        ({"property": "email", "op": "gt", "value": "a"}, "who[0].value: Must be a number"),
        ({"property": "email", "value": "a", "at_least": 1}, "at_least: Cannot go with property"),
        ({"did": {}, "at_least": 2, "at_most": 1}, "at_most: Must not be less"),
        ({"did": {"type": "click"}}, "who[0].did.type"),
        ({"did": {}, "within_days": 0}, "within_days"),
    ],
)
def test_mistakes_are_named(on_sqlite, condition, problem):
    reply = on_sqlite.new_project().api("POST", "cohorts", json={"name": "A", "who": [condition]})
    assert problem in reply.json()["error"]["message"]


def test_an_operators_text_stays_text(on_sqlite):
    project, odd = on_sqlite.new_project(), 'it\'s "$1" ? %s \\ /~'
    project.backend(event("identify", userId="u", traits={odd: odd}, customerId="c"))
    made = create_cohort(
        project,
        {"property": f"traits.{odd}", "value": odd},
        {"property": f"account.revenue.{odd}", "op": "missing"},
        {"did": {"name": odd, "path": odd}, "at_most": 0},
    )
    assert len(project.people(cohort=made["id"])) == 1


def test_people_are_listed_counted_and_exported(project, cohort, monkeypatch):
    def users(**filters):
        found = [person["user_id"] for person in project.people(limit=2, **filters)]
        assert project.get("people/count", **filters) == {"count": len(found)}
        return found

    assert users(cohort=cohort) == [None, "u3", "u1"]
    assert users(cohort=cohort, identified=True) == ["u3", "u1"]
    assert users(cohort=cohort, q="nobody") == []
    assert len(users()) == 6

    monkeypatch.setattr(lists, "_AN_ASK", 2)
    monkeypatch.setattr(lists, "_A_READ", 1)
    for filters, names in ({"cohort": cohort}, ["", "'=N3", "'=N1"]), ({"q": "n"}, [*"3210"]):
        reply = project.api("GET", "export/people", params={"format": "csv", **filters})
        rows = list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
        assert [row["name"].removeprefix("'=N" * ("q" in filters)) for row in rows] == names


def test_events_and_reports_are_narrowed(installation, project, cohort):
    lines = project.api("GET", "export", params={"cohort": cohort}).text.splitlines()
    written = installation.cli("export", "--project", project.id, "--cohort", cohort)
    assert written.stdout.splitlines() == lines
    assert {json.loads(line)["visitor_id"] for line in lines} == {"v1", "v3", "v5"}

    def people(**body):
        days = {"from": "2020-01-01", "to": times.to_iso(times.now() + 2 * times.DAY)[:10]}
        reply = project.api("POST", "reports/breakdown", json=days | body)
        return {row["value"]: row["people"] for row in reply.json()["data"]}

    everyone = create_cohort(project)["id"]
    assert people(filters={"cohort": cohort}) == {None: 3}
    assert people(by="cohort") == {cohort: 3, everyone: 6}
