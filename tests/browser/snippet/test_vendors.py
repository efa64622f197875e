"""The visitor's id on its way to Stripe and the calendars. The tests answer for their hosts."""

import re
from urllib.parse import parse_qs, urlsplit

import pytest

ADD_FRAME = "src => document.body.append(Object.assign(document.createElement('iframe'), {src}))"


@pytest.fixture(autouse=True)
def vendors(visit):
    visit.context.route(
        re.compile("^https:"), lambda route: route.fulfill(content_type="text/html")
    )


def query_of(url):
    return parse_qs(urlsplit(url).query)


def follow(visit, url, **attributes):
    """Where a link led, and the visitor's id."""
    visit.open(html=f'<a href="{url}" target="_blank"><b>Go</b></a>', **attributes)
    with visit.context.expect_page() as opened:
        visit.page.click("b")
    visit.pause()
    assert visit.page.get_attribute("a", "href") == url
    opened.value.wait_for_load_state()
    return opened.value.url, visit.run("collector.getVisitorId()")


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("https://buy.stripe.com/plan", "client_reference_id"),
        ("https://calendly.com/team/demo?month=2030-01#top", "salesforce_uuid"),
        ("https://cal.com/team/demo#a?b", "metadata[visitorId]"),
    ],
)
def test_a_link_has_the_id_only_while_it_is_followed(visit, url, name):
    reached, visitor = follow(visit, url)
    assert query_of(reached) == query_of(url) | {name: [visitor]}
    assert urlsplit(reached).fragment == urlsplit(url).fragment


@pytest.mark.parametrize(
    ("url", "attributes"),
    [
        ("https://buy.stripe.com/plan?client_reference_id=mine", {}),
        ("https://cal.com.example.com/cal.com", {}),
        ("https://buy.stripe.com/plan", {"auto_track": "false"}),
    ],
)
def test_other_links_and_those_without_consent_stay_as_they_are(visit, url, attributes):
    assert follow(visit, url, **attributes)[0] == url


def test_embeds_get_the_id_whenever_they_appear(visit):
    visit.open(html='<iframe src="https://calendly.com/team/demo"></iframe><iframe></iframe>')
    visit.run(ADD_FRAME, "https://app.cal.com/team/demo/embed?embed=demo")
    visitor = visit.run("collector.getVisitorId()")
    expected = [
        {},
        {"embed": ["demo"], "metadata[visitorId]": [visitor]},
        {"salesforce_uuid": [visitor]},
    ]

    def loaded():
        return sorted(frame.url for frame in visit.page.main_frame.child_frames)

    visit.until(lambda: list(map(query_of, loaded())) == expected)


def test_embeds_are_left_alone_when_switched_off(visit):
    url = "https://calendly.com/team/demo"
    visit.open(html=f'<iframe src="{url}"></iframe>', track_calendar_embeds="false")
    visit.flush()
    assert visit.page.get_attribute("iframe", "src") == url
