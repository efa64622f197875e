import pytest

from tests.support.visit import SET_VISIBILITY


@pytest.fixture
def clock(visit):
    return visit.pause_clock()


def stretches(visit):
    return [
        (event["path"], event["properties"]["activeTimeMs"], event["properties"]["totalTimeMs"])
        for event in visit.delivered(type="engagement")
    ]


def test_idle_and_hidden_time_is_not_active(visit, clock):
    visit.open("/a", track_engagement="true", idle_timeout=10_000)
    clock.run_for(25_000)
    visit.page.keyboard.press("a")
    clock.run_for(4000)
    visit.hide()
    clock.run_for(60_000)
    visit.show()
    clock.run_for(2000)
    visit.hide()
    visit.show()
    clock.run_for(499)
    visit.hide()
    assert stretches(visit) == [("/a", 14_000, 29_000), ("/a", 2000, 2000)]


def test_route_change_hiding_and_a_moved_clock_leave_times_right(visit, clock):
    visit.open("/a", track_engagement="true")
    clock.run_for(3000)
    visit.flush()
    clock.set_system_time(visit.run("Date.now()") / 1000 + 86_400)
    clock.run_for(2000)
    visit.run(f"history.pushState(null, '', '/b'); ({SET_VISIBILITY})('hidden')")
    assert stretches(visit) == [("/a", 5000, 5000)]
    assert sorted(visit.views()) == ["/a", "/b"]


def test_visit_renews_after_thirty_idle_minutes_and_input_prolongs_it(visit, clock):
    visit.open()
    clock.fast_forward("29:00")
    visit.page.keyboard.press("a")
    clock.fast_forward("29:00")
    visit.run("collector.track('same')")
    clock.fast_forward("30:00")
    visit.run("collector.track('new')")
    sessions = {event["name"]: event["session_id"] for event in visit.delivered(type="custom")}
    [view] = visit.stored(type="pageview")
    assert view["session_id"] == sessions["same"] != sessions["new"]
