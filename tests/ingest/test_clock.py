import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.ingest.clock import clock_offset, not_in_future, settle_time
from collector.times import DAY, HOUR, MINUTE, SECOND, from_iso

NOW = from_iso("2026-12-01T12:00:00Z")
SEPTEMBER = 1_790_000_000_000
NONSENSE = [1e18, -1, 0, 12345.6, True, "soon", "", "²", [], {}, float("nan"), 10**40]
anything = (
    st.sampled_from(NONSENSE)
    | st.floats()
    | st.text()
    | st.integers(0, 10**10)
    | st.integers(0, 10**13)
    | st.datetimes().map(str)
)


@pytest.mark.parametrize(
    ("stated", "moment", "note"),
    [
        (None, NOW, None),
        (SEPTEMBER, SEPTEMBER, None),
        (SEPTEMBER + 0.25, SEPTEMBER, None),
        (NOW - 3650 * DAY, NOW - 3650 * DAY, None),
        (NOW + 5 * MINUTE, NOW + 5 * MINUTE, None),
        (1_790_000_000, SEPTEMBER, "seconds"),
        (1_790_000_000.5, SEPTEMBER + 500, "seconds"),
        ("1790000000000", SEPTEMBER, "text"),
        ("2026-12-01T12:00:00+01:00", NOW - HOUR, "text"),
        (NOW + 5 * MINUTE + 1, NOW, "future"),
        (NOW + 400 * DAY, NOW, "future"),
        *[(value, NOW, "not a usable time") for value in NONSENSE],
    ],
)
def test_stated_times(stated, moment, note):
    notes = []
    assert settle_time(stated, NOW, 0, notes) == moment
    assert [note in each for each in notes] == ([True] if note else [])


@pytest.mark.parametrize("error", [0, -3 * HOUR, 3 * HOUR + 17 * SECOND, 400 * DAY])
def test_a_held_up_request_keeps_order_and_gap(error):
    def arrive(happened, delay):
        stated, received = happened + error, happened + delay
        return settle_time(stated, received, clock_offset(stated, received), [])

    first, second = arrive(NOW, 40 * SECOND), arrive(NOW + 2 * SECOND, 50)
    assert second - first == 2 * SECOND
    assert abs(first - NOW) < MINUTE


def test_a_corrected_clock_is_noted():
    notes = []
    assert settle_time(NOW - 3 * HOUR, NOW, clock_offset(NOW - 3 * HOUR, NOW), notes) == NOW
    assert notes == ["time corrected: the sender's clock was 3 h slow"]


@pytest.mark.parametrize("sent_at", [None, NOW - 2 * MINUTE, NOW // SECOND, *NONSENSE])
def test_no_offset_without_good_reason(sent_at):
    assert clock_offset(sent_at, NOW) == 0


def test_iso_times_may_be_old_but_not_ahead():
    notes = []
    assert (not_in_future(5, NOW, notes), notes) == (5, [])
    assert (not_in_future(NOW + HOUR, NOW, notes), len(notes)) == (NOW, 1)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(anything, anything)
def test_any_input_gives_a_sane_time_and_changes_are_noted(stated, sent_at):
    notes = []
    moment = settle_time(stated, NOW, clock_offset(sent_at, NOW), notes)
    assert type(moment) is int
    assert from_iso("1990-01-01") <= moment <= NOW + 5 * MINUTE
    assert notes or moment == round(stated)
