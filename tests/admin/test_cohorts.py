"""The pages for cohorts. A browser uses the builder in tests/browser."""

import pytest

from collector.admin import visitors, who_form
from tests.support.admin import address, people_in, text_of
from tests.support.client import event
from tests.support.cohorts import LARGE, SAW_PRICING, create_cohort

EVERY_KIND = [
    LARGE,
    {"property": "phone", "op": "missing"},
    {"property": "traits.zip", "op": "in", "value": ["01", 2]},
    {**SAW_PRICING, "at_least": 2, "within_days": 7},
    {"did": {"name": "buy", "where": [{"property": "a", "op": "gt", "value": 1}]}, "at_most": 3},
    {"did": {"path": "/a"}, "at_least": 1},
    {"did": {}, "at_most": 0, "within_days": 14},
]


def test_saving_an_untouched_form_changes_nothing(admin, project):
    cohort = create_cohort(project, *EVERY_KIND)
    path = f"/cohorts/{cohort['id']}/edit"
    assert (
        'value="phone" data-kind="field" data-offer="phone" selected'
        in admin.open(project, path).text
    )
    saved = admin.post(address(project, path), name="Test", **who_form.fields_of(cohort["who"]))
    assert saved.status_code == 303
    assert project.all("cohorts") == [cohort]
    said = admin.read(project, "/cohorts")
    assert "account’s employees is at least 200" in said
    assert "viewed /pricing at least 2 times in the last 7 days" in said
    assert "did nothing in the last 14 days" in said


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ({"about": "event_count", "op": "gte", "value": "many"}, "Condition 1: Must be a number."),
        ({"about": "did view", "days": "a week"}, "Condition 1: Not a valid integer."),
        ({"about": "other", "path": "plan", "op": "exists"}, "Condition 1: Must be a field such"),
    ],
)
def test_a_mistake_is_named_in_the_builders_words(admin, project, row, problem):
    fields = {f"who.4.{name}": text for name, text in row.items()}
    assert problem in admin.read(project, "/cohorts/new/size", **fields)
    refused = admin.post(address(project, "/cohorts/new"), name="Kept", **fields)
    assert (refused.status_code, problem in text_of(refused)) == (400, True)


def test_a_cohort_filters_visitors_and_shows_on_its_people(admin, project, monkeypatch):
    for visitor, path in ("a", "/pricing"), ("b", "/"), ("c", "/"):
        project.browser(visitor, event(path=path))
    cohort = create_cohort(project, SAW_PRICING, name="Shoppers")["id"]
    inside, outside = (project.person(visitor_id=visitor)["id"] for visitor in "ab")

    listed = admin.open(project, "/visitors", cohort=cohort)
    assert (people_in(listed), "1 person " in text_of(listed)) == ([inside], True)
    assert "Cohorts Shoppers" in admin.read(project, f"/people/{inside}")
    assert "Shoppers" not in admin.read(project, f"/people/{outside}")
    assert "Cohort Shoppers" in admin.read(project, "/", cohort=cohort)
    assert people_in(admin.open(project, "/visitors/counted", cohort=cohort)) == [inside]
    for export in "/visitors.csv", "/events.csv":
        text = admin.open(project, export, cohort=cohort).text
        assert (inside in text, outside in text) == (True, False)

    monkeypatch.setattr(visitors, "PAGE_SIZE", 1)
    assert "3 people" in admin.read(project, "/visitors")
    monkeypatch.setattr(visitors, "_QUICKLY_COUNTED", 2)
    assert "Count them" in admin.read(project, "/visitors")
    assert admin.read(project, "/visitors/count") == "3 people"
