from collector import times
from collector.housekeeping import Housekeeping
from collector.store.events import rejections
from collector.store.forgetting import removal as forgetting
from collector.times import DAY
from tests.support.client import event

OLD = times.now() - 40 * DAY


def purge(installation, project):
    Housekeeping(installation.services).purge(installation.stored(project))


def test_old_events_go_and_claims_go_with_the_last_one(installation, project, monkeypatch):
    monkeypatch.setattr(forgetting, "STEP", 2)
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


def test_rejections_are_bounded_in_number_and_age(installation, project, monkeypatch):
    project.post(*({"type": "nope", "n": n} for n in range(5)), visitorId="v")
    monkeypatch.setattr(rejections, "MOST_KEPT", 3)
    stored = installation.stored(project)

    Housekeeping(installation.services).prune(stored)
    assert [kept["payload"]["events"][0]["n"] for kept in project.rejections()] == [4, 3, 2]
    installation.database.write(lambda db: rejections.prune(db, stored, times.now() + 8 * DAY))
    assert project.rejections() == []
