from concurrent.futures import ThreadPoolExecutor

import pytest

from collector.errors import StoreUnavailableError
from collector.ingest import admission as limits
from collector.ingest.admission import ALLOWANCE, MOST_BYTES, MOST_WEIGHT, Admission, Sender, Ticket
from tests.support.processes import eventually

HEAVY = 10 * MOST_WEIGHT


@pytest.fixture
def admission():
    return Admission()


@pytest.mark.parametrize("sender", [Sender.PUBLIC, Sender.STRANGER])
def test_nobody_can_use_up_a_secret_keys_room(admission, monkeypatch, sender):
    monkeypatch.setattr(limits, "SLOW_SECONDS", 0)
    Ticket(admission, sender).hold(ALLOWANCE + MOST_BYTES)
    for weight in MOST_WEIGHT, HEAVY, *[0] * (limits.MOST_REQUESTS - 2):
        Ticket(admission, sender).begin_work(weight)
    with pytest.raises(StoreUnavailableError, match="received"):
        Ticket(admission, sender).hold(ALLOWANCE + 1)
    with pytest.raises(StoreUnavailableError, match="worked on"):
        Ticket(admission, sender).begin_work(0)

    secret = Ticket(admission, Sender.SECRET)
    secret.hold(ALLOWANCE + MOST_BYTES)
    secret.begin_work(MOST_WEIGHT)


def test_heavy_requests_take_turns_and_a_secret_key_goes_first(admission):
    first, order = Ticket(admission), []
    first.begin_work(HEAVY)

    def work(sender):
        ticket = Ticket(admission, sender)
        ticket.begin_work(HEAVY)
        order.append(sender)
        ticket.release()

    with ThreadPoolExecutor() as pool:
        for sender in Sender.PUBLIC, Sender.SECRET:
            pool.submit(work, sender)
            eventually(lambda room=admission.rooms[sender]: room.waiting_for_turn)
        Ticket(admission).begin_work(1000)
        assert order == []
        first.release()
    assert order == [Sender.SECRET, Sender.PUBLIC]


def test_a_turn_is_not_waited_for_without_end(admission, monkeypatch):
    monkeypatch.setattr(limits, "TURN_SECONDS", 0)
    Ticket(admission).begin_work(HEAVY)
    with pytest.raises(StoreUnavailableError, match="large requests"):
        Ticket(admission).begin_work(HEAVY)


def test_a_request_that_grows_takes_a_turn_and_gives_all_back(admission, monkeypatch):
    monkeypatch.setattr(limits, "TURN_SECONDS", 0)
    first, second = Ticket(admission), Ticket(admission)
    for ticket in first, second:
        ticket.begin_work(1000)
    first.add_weight(HEAVY)
    with pytest.raises(StoreUnavailableError, match="large requests"):
        second.add_weight(HEAVY)
    for ticket in first, second:
        ticket.release()
    assert (admission.overweight, admission.rooms) == (None, Admission().rooms)
