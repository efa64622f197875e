"""One visitor, user, visit and choice across subdomains, and along links to other domains."""

import time

import pytest

WWW, APP, OTHER = "www.example.co.uk", "app.example.co.uk", "app.example.net"
VISITOR_ID = "collector.getVisitorId()"
FORM = '<form onsubmit="return false"><input name="email" value="bo@example.com"></form>'


def test_a_user_stays_signed_in_on_another_subdomain(visit):
    visit.open(html=FORM, host=APP)
    visit.run("collector.identify({email: 'ana@example.com'}); collector.flush()")
    visit.go("/", host=WWW)
    visit.run("document.forms[0].requestSubmit()")
    events = visit.delivered()
    assert [event["type"] for event in events] == ["pageview", "identify", "pageview", "form"]
    assert len({event["session_id"] for event in events}) == 1
    assert visit.emails() == ["ana@example.com"]


@pytest.mark.parametrize("sign_out", ["reset", "clearUser"])
def test_a_logout_holds_on_the_subdomain_that_it_redirects_to(visit, sign_out):
    visit.open(host=WWW)
    visit.run("collector.identify({email: 'ana@example.com'})")
    before = visit.run(VISITOR_ID)
    visit.go("/", host=APP)
    visit.run(f"collector.{sign_out}(); location.host = '{WWW}:' + location.port")
    visit.page.wait_for_url(f"http://{WWW}*/")
    visit.run("collector.flush().then(() => collector.track('after')).then(collector.flush)")
    assert "userIdentity" not in visit.gateway.batches[-1]
    assert (visit.run(VISITOR_ID) == before) == (sign_out == "clearUser")


def test_a_refusal_is_renewed_and_outlives_an_older_yes(visit):
    visit.open(host=APP)
    visit.run("collector.enableTracking(); collector.identify({userId: 'u1'})")
    visit.go("/", host=WWW)
    visit.run("collector.disableTracking()")
    # As Safari does after seven days.
    visit.context.clear_cookies()
    visit.go("/", host=WWW)
    visit.go("/", host=APP)
    assert visit.run("collector.isTrackingEnabled()") is False
    assert visit.run("localStorage.collector_user ?? localStorage.collector_visitor_id") is None


def open_with_link(visit, rest="/next?a=b%20c#top", **attributes):
    href = f"http://{OTHER}:{visit.site.server_port}{rest}"
    attributes = {"cross_domains": "example.org, example.net", **attributes}
    visit.open(html=f'<a href="{href}"><b>Go</b></a>', host=WWW, **attributes)
    return href


def follow(visit):
    visit.page.click("b")
    visit.page.wait_for_url(f"http://{OTHER}*/**")
    return next(path for path in visit.site.requested if path.startswith("/next"))


@pytest.mark.parametrize("rest", ["/next", "/next?a=b%20c#top"])
def test_a_link_to_a_listed_domain_carries_the_visit(visit, rest):
    href = open_with_link(visit, rest)
    visit.flush()
    follow(visit)
    first, second = visit.delivered()
    assert (second["url"], visit.page.url) == (href, href)
    for name in ("visitor_id", "session_id"):
        assert first[name] == second[name]


@pytest.mark.parametrize("attributes", [{"auto_track": "false"}, {"cross_domains": "ample.net"}])
def test_a_link_carries_nothing_without_consent_or_a_listing(visit, attributes):
    open_with_link(visit, "/next", **attributes)
    assert follow(visit) == "/next"


def test_a_carried_visitor_waits_for_consent(visit):
    open_with_link(visit, auto_track="false")
    visitor = visit.run(f"collector.enableTracking(), {VISITOR_ID}")
    follow(visit)
    assert visit.run("[document.cookie, localStorage.length]") == ["", 0]
    assert visit.run(f"collector.enableTracking(), {VISITOR_ID}") == visitor


def test_a_pasted_or_old_link_joins_nobody(visit):
    href = open_with_link(visit)
    visitor = visit.run(VISITOR_ID)
    visit.run("onclick = () => false")
    visit.page.click("b")
    visit.pause()
    assert visit.page.get_attribute("a", "href") == href
    visit.run("onclick = null")
    ticket = f"http://{OTHER}:{visit.site.server_port}{follow(visit)}"

    def visitor_at(referrer, seconds_later=0):
        with visit.context.browser.new_context() as elsewhere:
            elsewhere.clock.set_fixed_time(time.time() + seconds_later)
            page = elsewhere.new_page()
            page.goto(ticket, referer=referrer)
            return page.evaluate(VISITOR_ID)

    assert visitor_at(f"http://{WWW}/") == visitor
    others = [visitor_at(None), visitor_at("http://chat.example.org/")]
    assert visitor not in [*others, visitor_at(f"http://{WWW}/", 61)]
