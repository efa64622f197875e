import time
from datetime import datetime
from uuid import UUID

import pytest

from tests.support.website import DOWN, LOSE_REPLY

TRACK = """([count, text]) => {
    for (let n = 0; n < count; n++) collector.track("step", {n, text});
}"""


def steps(visit):
    return sorted(event["properties"]["n"] for event in visit.stored(name="step"))


def test_a_burst_survives_an_outage_and_a_navigation(visit):
    visit.gateway.fault = DOWN
    visit.open(track_pageviews="false")
    visit.run(f"({TRACK})([501]); location.href = '/next'")
    visit.page.wait_for_url("**/next")
    visit.flush()
    assert visit.gateway.bodies
    assert visit.stored() == []
    visit.gateway.fault = None
    visit.until(lambda: not visit.queued())
    assert steps(visit) == list(range(501))


def test_a_closed_page_delivers_without_a_preflight(visit):
    visit.site.html = visit.tag(flush_interval=60_000)
    visit.new_tab("/brief").close(run_before_unload=True)
    [view] = visit.until(visit.stored)
    assert view["path"] == "/brief"
    assert visit.gateway.methods == {"GET", "POST"}
    assert visit.gateway.content_types == {"text/plain;charset=UTF-8"}
    assert UUID(visit.gateway.batches[0]["events"][0]["uuid"]).version == 7


def test_resent_events_are_stored_once_and_twins_twice(visit):
    visit.gateway.fault = LOSE_REPLY
    visit.open(track_pageviews="false")
    visit.run("collector.track('click'); collector.track('click'); collector.flush()")
    tab = visit.new_tab("/")
    tab.evaluate("collector.track('other tab'); collector.flush()")
    visit.run("collector.track('first tab')")
    visit.gateway.fault = None
    tab.evaluate("collector.flush()")
    names = [event["name"] for event in visit.delivered()]
    assert names == ["click", "click", "other tab", "first tab"]
    assert visit.sent().count('"click"') >= 6


def test_hiding_sends_batches_cut_by_bytes_within_the_keepalive_quota(visit):
    meter = """<script>
        navigator.sendBeacon = () => false;
        let bytes = 0, peak = 0;
        const realFetch = fetch;
        fetch = (url, request) => {
            const {size} = new Blob([request.body]);
            peak = Math.max(peak, bytes += size);
            return realFetch(url, request).finally(() => bytes -= size);
        };
    </script>"""
    visit.open(html=meter, flush_interval=60_000)
    visit.run(TRACK, [90, "é" * 1000])
    visit.hide()
    visit.until(lambda: not visit.queued())
    assert steps(visit) == list(range(90))
    assert max(map(len, visit.gateway.bodies)) < 25_000
    assert visit.run("peak") < 50_000


def test_an_event_above_the_quota_arrives_and_a_huge_one_costs_only_itself(visit):
    visit.open()
    visit.run(TRACK, [1, "x" * 70_000])
    visit.run(TRACK, [1, "x" * 700_000])
    assert [event["type"] for event in visit.delivered()] == ["pageview", "custom"]


def retry_delays(visit):
    """Note each delay that the snippet asks for, and return a function that runs its timer."""
    visit.open(
        html="""<script>
            const delays = [];
            setTimeout = (action, delay) => { window.fire = action; return delays.push(delay) };
        </script>"""
    )
    visit.run("delays.length = 0")

    def next_delay():
        visit.run("fire()")
        return visit.until(lambda: visit.run("delays.pop()"))

    return next_delay


def test_retries_back_off_and_honour_retry_after(visit):
    visit.gateway.fault = 503
    next_delay = retry_delays(visit)
    for seconds in (1, 2, 4, 8, 16, 32, 60, 60):
        assert seconds * 1000 <= next_delay() <= seconds * 1500
    visit.gateway.fault, visit.gateway.retry_after = 429, "300"
    assert next_delay() == 300_000
    visit.gateway.fault = None
    visit.run("fire()")
    assert len(visit.until(visit.stored)) == 1
    sent_at = [batch["sentAt"] for batch in visit.gateway.batches]
    assert sent_at[0] < sent_at[-1]


def test_coming_online_sends_what_waited(visit):
    retry_delays(visit)
    visit.context.set_offline(True)
    assert visit.delivered() == []
    visit.context.set_offline(False)
    assert len(visit.until(visit.stored)) == 1


@pytest.mark.parametrize("key", [{}, {"public_key": "pk_unknown"}], ids=["207", "4xx"])
def test_what_is_refused_is_not_resent(visit, key):
    visit.open(**key)
    visit.run("collector.track(); collector.flush()")
    assert visit.queued() == []
    assert visit.sent().count('"custom"') == 1


def test_the_queue_is_bounded_in_size_and_age(visit):
    visit.gateway.fault = DOWN
    visit.open(track_pageviews="false")
    for _ in range(4):
        visit.run(TRACK, [1250, ""])
        visit.page.reload()
    visit.run("collector.track('newest'); collector.flush()")
    stored = visit.run("Object.entries(localStorage).flat().join('')")
    assert 500_000 < len(stored) < 610_000
    assert "newest" in stored
    visit.run("localStorage.own = 'x'.repeat(2 ** 20)")
    visit.run("const later = Date.now() + 7 * 86400000; Date.now = () => later; collector.flush()")
    assert visit.queued() == []


def test_a_slow_clock_is_corrected(visit):
    clock = visit.pause_clock(time.time() - 3 * 3600)
    visit.open(flush_interval=60_000)
    clock.run_for(2000)
    visit.run("collector.track('later')")
    first, second = (datetime.fromisoformat(e["occurred_at"]) for e in visit.delivered())
    assert (second - first).total_seconds() == 2
    assert abs(second.timestamp() - time.time()) < 60
