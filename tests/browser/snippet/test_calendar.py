import json

BOOKING = {
    "uid": "b1",
    "title": "Demo between Sam Example and Gus Example",
    "startTime": "2027-01-15T10:00:00Z",
    "endTime": "2027-01-15T10:30:00Z",
}
BOOKED = {"type": "bookingSuccessfulV2", "data": BOOKING}
SCHEDULED = {"event": "calendly.event_scheduled"}


def post_from(visit, origin, *messages):
    """Post from a frame of that origin. The test answers for it; nothing leaves the browser."""
    script = f"for (const m of {json.dumps([*messages, 'last'])}) parent.postMessage(m, '*')"
    visit.page.route(
        f"{origin}/embed",
        lambda route: route.fulfill(content_type="text/html", body=f"<script>{script}</script>"),
    )
    visit.run(
        """src => new Promise(done => {
            onmessage = ({data}) => data === "last" && done();
            document.body.append(Object.assign(document.createElement("iframe"), {src}));
        })""",
        f"{origin}/embed",
    )


def test_each_booking_is_recorded_once_and_only_from_the_exact_origin(visit):
    visit.open(html="<body>")
    post_from(visit, "https://cal.com.example.com", BOOKED, SCHEDULED)
    assert visit.delivered(type="calendar") == []

    older_form = {"type": "bookingSuccessful", "data": {"booking": BOOKING}}
    post_from(visit, "https://app.cal.com", None, {"type": BOOKED["type"]}, BOOKED, older_form)
    post_from(visit, "https://calendly.com", {"event": "calendly.page_height"}, SCHEDULED)
    cal, calendly = (event["properties"] for event in visit.delivered(type="calendar"))
    assert (cal["provider"], cal["eventType"]) == ("cal.com", BOOKING["title"])
    assert (cal["duration"], cal["inviteeName"]) == (30, "Gus Example")
    assert calendly == {"provider": "calendly"}


def test_a_namespace_that_is_added_late_is_heard(visit):
    visit.open(html="<body><script>Cal = () => {}; Cal.ns = {}</script>")
    visit.run("() => { Cal.ns['30min'] = (command, {callback}) => window.booked = callback }")
    post_from(visit, "https://cal.example.com")
    visit.run("data => booked({detail: {data}})", BOOKING)
    assert [e["properties"]["duration"] for e in visit.delivered(type="calendar")] == [30]


def test_the_embeds_own_api_is_heard_unless_switched_off(visit):
    embed = "<script>Cal = (command, listener) => window.booked = listener.callback</script>"
    visit.open(html=embed)
    visit.run("data => booked({detail: {data}})", {**BOOKING, "endTime": "soon"})
    [booking] = visit.delivered(type="calendar")
    assert booking["properties"]["startTime"] == BOOKING["startTime"]
    visit.open(html=embed, track_calendar_embeds="false")
    assert visit.run("window.booked") is None
