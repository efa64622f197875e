import pytest

from collector.event import Client, Event
from collector.identity.journey import Journey
from collector.triggers import (
    Change,
    Condition,
    read_triggers,
    stage_changes,
    write_trigger,
)

PROPERTIES = {
    "total": 50,
    "typed": "19.99",
    "plan": "pro-yearly",
    "gift": True,
    "tags": ["a", 2],
    "cart": {"items": {"count": 3}},
    "a.b": 1,
    "huge": 10**400,
    "nothing": None,
}


def trigger(on, relayed_names=None):
    (only,) = read_triggers(f"[{write_trigger('flow', on, None, relayed_names)}]")
    return only


def purchase(**fields):
    given = {"api": "layers", "type": "custom", "name": "buy", "context": {"sdkAppId": "app_1"}}
    return Event(id="1", source="server", occurred_at=0, received_at=0, **given | fields)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        (("total", "equals", 50.0), True),
        (("total", "equals", "50"), False),
        (("typed", "equals", 19.99), True),
        (("gift", "equals", True), True),
        (("gift", "equals", 1), False),
        (("absent", "not_equals", "x"), True),
        (("plan", "in", ["free", "pro-yearly"]), True),
        (("tags", "in", ["a"]), False),
        (("plan", "contains", "pro"), True),
        (("tags", "contains", 2), True),
        (("total", "contains", 5), False),
        (("total", "gt", 50), False),
        (("total", "gte", 50), True),
        (("typed", "lt", 20), True),
        (("plan", "lte", 20), False),
        (("gift", "gt", 0), False),
        (("huge", "gt", 0), False),
        (("cart.items.count", "equals", 3), True),
        (("a.b", "equals", 1), True),
        (("total.x", "exists"), False),
        (("nothing", "missing"), True),
        (("cart.other", "missing"), True),
    ],
)
def test_conditions(condition, holds):
    assert Condition(*condition).holds(PROPERTIES) is holds


@pytest.mark.parametrize(
    ("on", "started"),
    [
        ({}, True),
        ({"name": "buy", "type": "custom", "api": "layers", "app": "app_1"}, True),
        ({"name": "Buy"}, False),
        ({"type": "form"}, False),
        ({"api": "privy"}, False),
        ({"app": "app_2"}, False),
        ({"path": "/pricing"}, False),
        ({"where": [{"property": "total", "op": "exists"}]}, False),
        ({"change": "identified"}, False),
    ],
)
def test_every_part_of_a_trigger_must_fit(on, started):
    assert trigger(on).started_by(purchase()) is started


def test_a_bot_starts_nothing():
    assert not trigger({}).started_by(purchase(client=Client(bot=True)))


def test_a_relay_is_started_only_by_names_that_it_sends():
    assert trigger({}, ["buy"]).started_by(purchase())
    assert not trigger({}, ["other"]).started_by(purchase())


def test_a_stage_that_was_passed_on_the_way_still_starts_its_flow():
    journey = Journey("activated", {"discovered": 1, "signed_up": 2, "activated": 3})
    (change,) = stage_changes([("discovered", 1)], journey, 0)

    assert trigger({"change": "stage"}).part_in(change)[:4] == (
        "stage",
        3,
        "discovered",
        "activated",
    )
    told = trigger({"change": "stage", "to": "signed_up"}).part_in(change)
    assert told[:4] == ("stage", 2, "discovered", "signed_up")
    assert trigger({"change": "stage", "to": "discovered"}).part_in(change) is None


def test_coming_back_is_a_change_as_of_the_return():
    journey = Journey("engaged", {"discovered": 1, "engaged": 2}, returned_at=9)
    had = [("discovered", 1), ("engaged", 2), ("inactive", 5)]
    assert stage_changes(had, journey, 0) == [Change("stage", 9, "inactive", "engaged")]
