import pytest

from collector import times
from collector.housekeeping import Housekeeping
from collector.store.events import rejections
from collector.store.forgetting import removal
from collector.times import DAY
from tests.support.client import event
from tests.support.dialects import aira, aira_event

OLD = times.now() - 40 * DAY


def purge(installation, project):
    Housekeeping(installation.services).purge(installation.stored(project))


def test_old_events_go_and_claims_go_with_the_last_one(installation, project, monkeypatch):
    monkeypatch.setattr(removal, "STEP", 2)
    old_views = [event(path="/old", timestamp=OLD) for _ in range(5)]
    project.browser("gone", *old_views, event("identify", email="gone@example.com", timestamp=OLD))
    project.browser("stays", event("identify", userId="u", traits={"a": 1}, timestamp=OLD), event())
    project.backend(event("billing", status="paid", customerId="c", timestamp=OLD))

    purge(installation, project)
    assert len(project.events()) == 9

    project.configure(retention_days=30)
    purge(installation, project)
    person = project.person()
    assert (person["user_id"], person["traits"], person["event_count"]) == ("u", {"a": 1}, 1)
    assert len(project.events()) == 1
    assert project.get("accounts/c")["billing_status"] == "paid"
    left = repr([[tuple(row) for row in rows] for rows in installation.rows(project).values()])
    assert "gone" not in left
    assert "/old" not in left


def test_just_the_days_before_the_period_go_and_usage_stays(installation, project):
    first_kept = (times.day_of(times.now()) - 30) * DAY
    project.browser("v", *(event(path=f"/{n}", timestamp=first_kept + n) for n in (-1, 0)))
    aira(project, aira_event(occurredAt=times.to_iso(OLD)))
    project.configure(retention_days=30)
    purge(installation, project)
    assert [each["path"] or each["api"] for each in project.events()] == ["aira", "/0"]


def test_a_longer_period_keeps_the_days_of_the_late_events_that_it_keeps(installation, project):
    project.backend(event(userId="u", timestamp=OLD), event(userId="u"))
    project.configure(retention_days=30)
    purge(installation, project)
    project.configure(retention_days=60)
    project.backend(*(event(userId="u", timestamp=at) for at in (OLD, OLD - 30 * DAY)))
    purge(installation, project)
    assert project.person()["event_count"] == len(project.events()) == 2


def test_only_claims_that_decide_something_stay(installation, project, monkeypatch):
    monkeypatch.setattr(removal, "STEP", 30)
    turns = ["u1"] * 50 + ["u2"] * 50 + ["u1"] * 50
    for at, user in enumerate(turns):
        project.browser("v", event(userId=user, email=f"{user}@example.com", timestamp=OLD + at))
    project.backend(event(userId="u1"), event(userId="u2"))
    before = installation.rows(project)["spans"]
    project.configure(retention_days=30)
    purge(installation, project)

    rows = installation.rows(project)
    on_browser = sorted(row.at - OLD for row in rows["claims"] if row.identifier == "visitor:v")
    assert (on_browser, len(rows["claims"])) == ([0, 50, 99, 100, 149], 9)
    rebuilt = installation.cli("identity", "rebuild", "--project", project.id)
    assert "none differ" in rebuilt.output
    assert sorted(installation.rows(project)["spans"]) == sorted(before)


@pytest.mark.parametrize(
    ("days_ago", "stage"),
    [([42, 41, 40, 20], "engaged"), ([31, 30, 29], "engaged"), ([90, 89, 88, 2], "inactive")],
)
def test_retention_takes_no_stage_away(installation, project, days_ago, stage):
    project.backend(*(event(userId="u", timestamp=times.now() - n * DAY) for n in days_ago))
    before = project.person()["stages"]
    project.configure(retention_days=30)
    purge(installation, project)
    assert installation.cli("identity", "rebuild", "--project", project.id).exit_code == 0

    assert len(project.events()) < len(days_ago)
    assert project.person(stage=stage)["stages"] == before


def test_rejections_are_bounded_in_number_and_age(installation, project, monkeypatch):
    project.post(*({"type": "nope", "n": n} for n in range(5)), visitorId="v")
    monkeypatch.setattr(rejections, "MOST_KEPT", 3)
    stored = installation.stored(project)

    Housekeeping(installation.services).prune(stored)
    assert [kept["payload"]["events"][0]["n"] for kept in project.rejections()] == [4, 3, 2]
    installation.database.write(lambda db: rejections.prune(db, stored, times.now() + 8 * DAY))
    assert project.rejections() == []
