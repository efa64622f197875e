import uuid

import pytest

from tests.support.client import event
from tests.support.sources import START, Sender, cal, calendly, checkout

VISITOR = str(uuid.UUID(int=7))


def told(project):
    return [each["name"] or each["type"] for each in project.events()]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("type", "provider", "body"),
    [
        ("cal", "cal.com", cal(metadata={"visitorId": VISITOR})),
        ("calendly", "calendly", calendly(tracking={"salesforce_uuid": VISITOR})),
        ("calendly", "calendly", calendly(tracking={"utm_source": "ad", "utm_term": VISITOR})),
    ],
)
def test_a_booking_joins_the_visitor(one_project, type, provider, body, order):
    for step in [
        lambda: one_project.browser(VISITOR, event(timestamp=(START - 60) * 1000)),
        lambda: Sender(one_project, type).send(body),
    ][::order]:
        step()
    ana = one_project.person()
    assert (ana["email"], ana["name"], ana["event_count"]) == ("ana@example.com", "Ana Ruiz", 2)
    assert one_project.events(type="calendar")[0]["properties"] == {
        "provider": provider,
        "eventType": "Demo",
        "startTime": "2030-01-05T10:00:00.000Z",
        "endTime": "2030-01-05T10:30:00.000Z",
        "duration": 30,
        "inviteeEmail": "ana@example.com",
        "inviteeName": "Ana Ruiz",
    }


def test_a_cal_booking_is_one_calendar_event_whatever_becomes_of_it(one_project):
    Sender(one_project, "cal").send(
        cal("BOOKING_REQUESTED"),
        cal(),
        cal("BOOKING_RESCHEDULED", uid="b2", rescheduleUid="b1"),
        cal("BOOKING_CANCELLED", uid="b2", responses=None),
    )
    expected = ["booking_requested", "calendar", "booking_rescheduled", "booking_cancelled"]
    assert told(one_project) == expected
    assert len(one_project.people()) == 1


def test_a_calendly_reschedule_is_neither_a_booking_nor_a_cancellation(one_project):
    Sender(one_project, "calendly").send(
        calendly(),
        calendly("invitee.canceled", rescheduled=True),
        calendly(uri="i2", old_invitee="i1"),
        calendly("invitee.canceled", uri="i2", old_invitee="i1"),
    )
    assert told(one_project) == ["calendar", "booking_rescheduled", "booking_cancelled"]


def test_each_seat_is_a_booking_and_a_phone_is_no_address(one_project):
    by_phone = {"attendeePhoneNumber": {"value": "+14155550142"}}
    by_phone["email"] = "14155550142@sms.cal.com"
    Sender(one_project, "cal").send(cal(), cal(email="bo@example.com"), cal(responses=by_phone))
    found = {each["email"] or each["phone"] for each in one_project.people()}
    assert found == {"ana@example.com", "bo@example.com", "+14155550142"}


@pytest.mark.parametrize(
    ("type", "body"), [("cal", cal()), ("calendly", calendly()), ("stripe", checkout())]
)
@pytest.mark.parametrize("trait", ["name", "first_name"])
def test_a_typed_name_does_not_replace_the_backends(one_project, type, body, trait):
    known = {"email": "ana@example.com", "traits": {trait: "Ana Known"}}
    one_project.backend(event("identify", timestamp=(START - 60) * 1000, **known))
    assert Sender(one_project, type).send(body) == ["stored"]
    assert one_project.person()["name"] == "Ana Known"


def test_a_later_change_does_not_claim_the_browser_again(one_project):
    Sender(one_project, "cal").send(cal("BOOKING_CANCELLED", metadata={"visitorId": VISITOR}))
    assert [each["kind"] for each in one_project.person()["identifiers"]] == ["email"]
